<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24T23:16:53.612596+00:00 by Eclipse SUMO netconvert 1.28.0
<netconvertConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/netconvertConfiguration.xsd">

    <input>
        <node-files value="ring.nod.xml"/>
        <edge-files value="ring.edg.xml"/>
    </input>

    <output>
        <output-file value="ring.net.xml"/>
    </output>

    <report>
        <xml-validation value="never"/>
    </report>

</netconvertConfiguration>
-->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="127.32,127.32" convBoundary="0.00,0.00,254.64,254.64" origBoundary="-127.32,-127.32,127.32,127.32" projParameter="!"/>

    <edge id=":n0_0" function="internal">
        <lane id=":n0_0_0" index="0" speed="16.00" length="0.34" width="3.50" shape="254.62,127.15 254.63,127.25 254.64,127.32 254.63,127.39 254.62,127.49"/>
    </edge>
    <edge id=":n1_0" function="internal">
        <lane id=":n1_0_0" index="0" speed="16.00" length="0.34" width="3.50" shape="127.49,254.62 127.39,254.63 127.32,254.64 127.25,254.63 127.15,254.62"/>
    </edge>
    <edge id=":n2_0" function="internal">
        <lane id=":n2_0_0" index="0" speed="16.00" length="0.34" width="3.50" shape="0.02,127.49 0.01,127.39 0.00,127.32 0.01,127.25 0.02,127.15"/>
    </edge>
    <edge id=":n3_0" function="internal">
        <lane id=":n3_0_0" index="0" speed="16.00" length="0.34" width="3.50" shape="127.15,0.02 127.25,0.01 127.32,0.00 127.39,0.01 127.49,0.02"/>
    </edge>

    <edge id="first" from="n0" to="n1" priority="-1" spreadType="center" shape="254.64,127.32 252.20,152.16 244.95,176.04 233.19,198.06 217.35,217.35 198.06,233.19 176.04,244.95 152.16,252.20 127.32,254.64">
        <lane id="first_0" index="0" speed="16.00" length="199.34" width="3.50" shape="254.62,127.49 252.20,152.16 244.95,176.04 233.19,198.06 217.35,217.35 198.06,233.19 176.04,244.95 152.16,252.20 127.49,254.62"/>
    </edge>
    <edge id="fourth" from="n3" to="n0" priority="-1" spreadType="center" shape="127.32,0.00 152.16,2.44 176.04,9.69 198.06,21.45 217.35,37.29 233.19,56.58 244.95,78.60 252.20,102.48 254.64,127.32">
        <lane id="fourth_0" index="0" speed="16.00" length="199.34" width="3.50" shape="127.49,0.02 152.16,2.44 176.04,9.69 198.06,21.45 217.35,37.29 233.19,56.58 244.95,78.60 252.20,102.48 254.62,127.15"/>
    </edge>
    <edge id="second" from="n1" to="n2" priority="-1" spreadType="center" shape="127.32,254.64 102.48,252.20 78.60,244.95 56.58,233.19 37.29,217.35 21.45,198.06 9.69,176.04 2.44,152.16 0.00,127.32">
        <lane id="second_0" index="0" speed="16.00" length="199.34" width="3.50" shape="127.15,254.62 102.48,252.20 78.60,244.95 56.58,233.19 37.29,217.35 21.45,198.06 9.69,176.04 2.44,152.16 0.02,127.49"/>
    </edge>
    <edge id="third" from="n2" to="n3" priority="-1" spreadType="center" shape="0.00,127.32 2.44,102.48 9.69,78.60 21.45,56.58 37.29,37.29 56.58,21.45 78.60,9.69 102.48,2.44 127.32,0.00">
        <lane id="third_0" index="0" speed="16.00" length="199.34" width="3.50" shape="0.02,127.15 2.44,102.48 9.69,78.60 21.45,56.58 37.29,37.29 56.58,21.45 78.60,9.69 102.48,2.44 127.15,0.02"/>
    </edge>

    <junction id="n0" type="priority" x="254.64" y="127.32" incLanes="fourth_0" intLanes=":n0_0_0" shape="256.36,126.98 252.88,127.32 256.36,127.66 256.39,127.41 256.39,127.32 256.39,127.23 256.38,127.12">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n1" type="priority" x="127.32" y="254.64" incLanes="first_0" intLanes=":n1_0_0" shape="127.66,256.36 127.32,252.88 126.98,256.36 127.23,256.39 127.32,256.39 127.41,256.39 127.52,256.38">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n2" type="priority" x="0.00" y="127.32" incLanes="second_0" intLanes=":n2_0_0" shape="-1.72,127.66 1.76,127.32 -1.72,126.98 -1.75,127.23 -1.75,127.32 -1.75,127.41 -1.74,127.52">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n3" type="priority" x="127.32" y="0.00" incLanes="third_0" intLanes=":n3_0_0" shape="127.32,1.76 127.66,-1.72 127.41,-1.75 127.32,-1.75 127.23,-1.75 127.12,-1.74 126.98,-1.72">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>

    <connection from="first" to="second" fromLane="0" toLane="0" via=":n1_0_0" dir="s" state="M"/>
    <connection from="fourth" to="first" fromLane="0" toLane="0" via=":n0_0_0" dir="s" state="M"/>
    <connection from="second" to="third" fromLane="0" toLane="0" via=":n2_0_0" dir="s" state="M"/>
    <connection from="third" to="fourth" fromLane="0" toLane="0" via=":n3_0_0" dir="s" state="M"/>

    <connection from=":n0_0" to="first" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n1_0" to="second" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n2_0" to="third" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n3_0" to="fourth" fromLane="0" toLane="0" dir="s" state="M"/>

</net>
