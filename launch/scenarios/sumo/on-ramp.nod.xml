<nodes>
    <node id="west" x="-500" y="0"/>
    <node id="entry" x="0" y="0"/>
    <node id="nose" x="450" y="0"/>
    <node id="taper" x="700" y="0"/>
    <node id="exit" x="998" y="30"/>
    <node id="east" x="1292" y="90"/>
    <node id="town" x="60" y="-190"/>
    <node id="slip" x="230" y="-62"/>
</nodes>
