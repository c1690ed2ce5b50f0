<nodes>
    <node id="west" x="-500" y="0"/>
    <node id="entry" x="0" y="0"/>
    <node id="drop" x="700" y="0"/>
    <node id="exit" x="1000" y="0"/>
    <node id="east" x="1300" y="0"/>
</nodes>
