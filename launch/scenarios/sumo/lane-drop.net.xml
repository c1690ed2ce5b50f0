<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-21T16:55:54.900028+00:00 by Eclipse SUMO netconvert 1.28.0
<netconvertConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/netconvertConfiguration.xsd">

    <input>
        <node-files value="lane-drop.nod.xml"/>
        <edge-files value="lane-drop.edg.xml"/>
        <connection-files value="lane-drop.con.xml"/>
    </input>

    <output>
        <output-file value="lane-drop.net.xml"/>
    </output>

    <report>
        <xml-validation value="never"/>
    </report>

</netconvertConfiguration>
-->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="500.00,0.00" convBoundary="0.00,0.00,1800.00,0.00" origBoundary="-500.00,0.00,1300.00,0.00" projParameter="!"/>

    <edge id=":drop_0" function="internal">
        <lane id=":drop_0_0" index="0" speed="30.00" length="8.00" width="3.50" shape="1196.00,-5.25 1204.00,-5.25"/>
        <lane id=":drop_0_1" index="1" speed="30.00" length="8.00" width="3.50" shape="1196.00,-1.75 1204.00,-1.75"/>
    </edge>
    <edge id=":entry_0" function="internal">
        <lane id=":entry_0_0" index="0" speed="30.00" length="0.10" width="3.50" shape="500.00,-8.75 500.00,-8.75"/>
        <lane id=":entry_0_1" index="1" speed="30.00" length="0.10" width="3.50" shape="500.00,-5.25 500.00,-5.25"/>
        <lane id=":entry_0_2" index="2" speed="30.00" length="0.10" width="3.50" shape="500.00,-1.75 500.00,-1.75"/>
    </edge>
    <edge id=":exit_0" function="internal">
        <lane id=":exit_0_0" index="0" speed="30.00" length="0.10" width="3.50" shape="1500.00,-5.25 1500.00,-5.25"/>
        <lane id=":exit_0_1" index="1" speed="30.00" length="0.10" width="3.50" shape="1500.00,-1.75 1500.00,-1.75"/>
    </edge>

    <edge id="away" from="exit" to="east" priority="-1">
        <lane id="away_0" index="0" speed="30.00" length="300.00" width="3.50" shape="1500.00,-5.25 1800.00,-5.25"/>
        <lane id="away_1" index="1" speed="30.00" length="300.00" width="3.50" shape="1500.00,-1.75 1800.00,-1.75"/>
    </edge>
    <edge id="feed" from="west" to="entry" priority="-1">
        <lane id="feed_0" index="0" speed="30.00" length="500.00" width="3.50" shape="0.00,-8.75 500.00,-8.75"/>
        <lane id="feed_1" index="1" speed="30.00" length="500.00" width="3.50" shape="0.00,-5.25 500.00,-5.25"/>
        <lane id="feed_2" index="2" speed="30.00" length="500.00" width="3.50" shape="0.00,-1.75 500.00,-1.75"/>
    </edge>
    <edge id="narrow" from="drop" to="exit" priority="-1">
        <lane id="narrow_0" index="0" speed="30.00" length="296.00" width="3.50" shape="1204.00,-5.25 1500.00,-5.25"/>
        <lane id="narrow_1" index="1" speed="30.00" length="296.00" width="3.50" shape="1204.00,-1.75 1500.00,-1.75"/>
    </edge>
    <edge id="wide" from="entry" to="drop" priority="-1">
        <lane id="wide_0" index="0" speed="30.00" length="696.00" width="3.50" shape="500.00,-8.75 1196.00,-8.75"/>
        <lane id="wide_1" index="1" speed="30.00" length="696.00" width="3.50" shape="500.00,-5.25 1196.00,-5.25"/>
        <lane id="wide_2" index="2" speed="30.00" length="696.00" width="3.50" shape="500.00,-1.75 1196.00,-1.75"/>
    </edge>

    <junction id="drop" type="priority" x="1200.00" y="0.00" incLanes="wide_0 wide_1 wide_2" intLanes=":drop_0_0 :drop_0_1" shape="1204.00,0.00 1204.00,-7.00 1200.96,-7.91 1199.04,-9.59 1197.81,-10.24 1196.00,-10.50 1196.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="east" type="dead_end" x="1800.00" y="0.00" incLanes="away_0 away_1" intLanes="" shape="1800.00,-7.00 1800.00,0.00"/>
    <junction id="entry" type="priority" x="500.00" y="0.00" incLanes="feed_0 feed_1 feed_2" intLanes=":entry_0_0 :entry_0_1 :entry_0_2" shape="500.00,0.00 500.00,-10.50 500.00,0.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="exit" type="priority" x="1500.00" y="0.00" incLanes="narrow_0 narrow_1" intLanes=":exit_0_0 :exit_0_1" shape="1500.00,0.00 1500.00,-7.00 1500.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="west" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-10.50"/>

    <connection from="feed" to="wide" fromLane="0" toLane="0" via=":entry_0_0" dir="s" state="M"/>
    <connection from="feed" to="wide" fromLane="1" toLane="1" via=":entry_0_1" dir="s" state="M"/>
    <connection from="feed" to="wide" fromLane="2" toLane="2" via=":entry_0_2" dir="s" state="M"/>
    <connection from="narrow" to="away" fromLane="0" toLane="0" via=":exit_0_0" dir="s" state="M"/>
    <connection from="narrow" to="away" fromLane="1" toLane="1" via=":exit_0_1" dir="s" state="M"/>
    <connection from="wide" to="narrow" fromLane="1" toLane="0" via=":drop_0_0" dir="s" state="M"/>
    <connection from="wide" to="narrow" fromLane="2" toLane="1" via=":drop_0_1" dir="s" state="M"/>

    <connection from=":drop_0" to="narrow" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":drop_0" to="narrow" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":entry_0" to="wide" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":entry_0" to="wide" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":entry_0" to="wide" fromLane="2" toLane="2" dir="s" state="M"/>
    <connection from=":exit_0" to="away" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":exit_0" to="away" fromLane="1" toLane="1" dir="s" state="M"/>

</net>
