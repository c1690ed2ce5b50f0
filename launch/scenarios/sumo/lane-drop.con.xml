<connections>
    <connection from="wide" to="narrow" fromLane="1" toLane="0"/>
    <connection from="wide" to="narrow" fromLane="2" toLane="1"/>
</connections>
