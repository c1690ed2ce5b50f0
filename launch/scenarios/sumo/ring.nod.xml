<nodes>
    <node id="n0" x="127.32" y="0.00"/>
    <node id="n1" x="0.00" y="127.32"/>
    <node id="n2" x="-127.32" y="0.00"/>
    <node id="n3" x="-0.00" y="-127.32"/>
</nodes>
