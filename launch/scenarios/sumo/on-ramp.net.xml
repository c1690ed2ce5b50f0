<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-21T16:55:54.748793+00:00 by Eclipse SUMO netconvert 1.28.0
<netconvertConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/netconvertConfiguration.xsd">

    <input>
        <node-files value="on-ramp.nod.xml"/>
        <edge-files value="on-ramp.edg.xml"/>
        <connection-files value="on-ramp.con.xml"/>
    </input>

    <output>
        <output-file value="on-ramp.net.xml"/>
    </output>

    <report>
        <xml-validation value="never"/>
    </report>

</netconvertConfiguration>
-->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="500.00,190.00" convBoundary="0.00,0.00,1792.00,280.00" origBoundary="-500.00,-190.00,1292.00,90.00" projParameter="!"/>

    <edge id=":entry_0" function="internal">
        <lane id=":entry_0_0" index="0" speed="30.00" length="0.10" width="3.50" shape="500.00,184.75 500.00,184.75"/>
        <lane id=":entry_0_1" index="1" speed="30.00" length="0.10" width="3.50" shape="500.00,188.25 500.00,188.25"/>
    </edge>
    <edge id=":exit_0" function="internal">
        <lane id=":exit_0_0" index="0" speed="30.00" length="0.29" width="3.50" shape="1498.87,214.82 1499.18,214.88"/>
        <lane id=":exit_0_1" index="1" speed="30.00" length="0.29" width="3.50" shape="1498.21,218.26 1498.48,218.31"/>
    </edge>
    <edge id=":nose_0" function="internal">
        <lane id=":nose_0_0" index="0" speed="26.00" length="3.00" width="3.50" shape="948.50,181.24 951.50,181.25"/>
    </edge>
    <edge id=":nose_1" function="internal">
        <lane id=":nose_1_0" index="0" speed="30.00" length="3.00" width="3.50" shape="948.50,184.75 951.50,184.75"/>
        <lane id=":nose_1_1" index="1" speed="30.00" length="3.00" width="3.50" shape="948.50,188.25 951.50,188.25"/>
    </edge>
    <edge id=":slip_0" function="internal">
        <lane id=":slip_0_0" index="0" speed="22.00" length="0.10" width="3.50" shape="731.05,126.60 730.98,126.55"/>
    </edge>
    <edge id=":taper_0" function="internal">
        <lane id=":taper_0_0" index="0" speed="30.00" length="7.99" width="3.50" shape="1196.02,184.75 1204.02,184.79"/>
        <lane id=":taper_0_1" index="1" speed="30.00" length="7.99" width="3.50" shape="1196.02,188.25 1203.99,188.29"/>
    </edge>

    <edge id="approach" from="entry" to="nose" priority="2">
        <lane id="approach_0" index="0" speed="30.00" length="448.50" width="3.50" shape="500.00,184.75 948.50,184.75"/>
        <lane id="approach_1" index="1" speed="30.00" length="448.50" width="3.50" shape="500.00,188.25 948.50,188.25"/>
    </edge>
    <edge id="away" from="exit" to="east" priority="2">
        <lane id="away_0" index="0" speed="30.00" length="299.93" width="3.50" shape="1499.18,214.88 1793.05,274.86"/>
        <lane id="away_1" index="1" speed="30.00" length="299.93" width="3.50" shape="1498.48,218.31 1792.35,278.29"/>
    </edge>
    <edge id="bend" from="taper" to="exit" priority="2" shape="1200.00,190.00 1230.00,190.30 1260.00,191.20 1290.00,192.70 1320.00,194.80 1350.00,197.50 1379.00,200.70 1409.00,204.60 1439.00,209.20 1468.00,214.20 1498.00,220.00">
        <lane id="bend_0" index="0" speed="30.00" length="296.54" width="3.50" shape="1204.02,184.79 1230.10,185.05 1260.21,185.95 1290.31,187.46 1320.42,189.57 1350.52,192.28 1379.63,195.49 1409.74,199.40 1439.84,204.02 1468.94,209.04 1498.87,214.82"/>
        <lane id="bend_1" index="1" speed="30.00" length="296.54" width="3.50" shape="1203.99,188.29 1230.03,188.55 1260.07,189.45 1290.10,190.95 1320.14,193.06 1350.17,195.76 1379.21,198.96 1409.25,202.87 1439.28,207.47 1468.31,212.48 1498.21,218.26"/>
    </edge>
    <edge id="feed" from="west" to="entry" priority="2">
        <lane id="feed_0" index="0" speed="30.00" length="500.00" width="3.50" shape="0.00,184.75 500.00,184.75"/>
        <lane id="feed_1" index="1" speed="30.00" length="500.00" width="3.50" shape="0.00,188.25 500.00,188.25"/>
    </edge>
    <edge id="merge" from="nose" to="taper" priority="2">
        <lane id="merge_0" index="0" speed="30.00" length="244.52" width="3.50" acceleration="1" shape="951.50,181.25 1196.02,181.25"/>
        <lane id="merge_1" index="1" speed="30.00" length="244.52" width="3.50" shape="951.50,184.75 1196.02,184.75"/>
        <lane id="merge_2" index="2" speed="30.00" length="244.52" width="3.50" shape="951.50,188.25 1196.02,188.25"/>
    </edge>
    <edge id="ramp" from="slip" to="nose" priority="1" shape="730.00,128.00 747.00,139.50 765.00,149.50 783.00,158.00 802.00,165.30 821.00,171.20 841.00,175.80 861.00,179.10 881.00,181.30 901.00,182.40 925.00,182.80 950.00,183.00">
        <lane id="ramp_0" index="0" speed="22.00" length="228.68" width="3.50" shape="730.98,126.55 747.92,138.01 765.80,147.94 783.69,156.39 802.57,163.65 821.46,169.51 841.34,174.08 861.24,177.37 881.14,179.56 901.06,180.65 925.02,181.05 948.50,181.24"/>
    </edge>
    <edge id="street" from="town" to="slip" priority="1">
        <lane id="street_0" index="0" speed="22.00" length="212.80" width="3.50" shape="561.05,-1.40 731.05,126.60"/>
    </edge>

    <junction id="east" type="dead_end" x="1792.00" y="280.00" incLanes="away_0 away_1" intLanes="" shape="1793.40,273.14 1792.00,280.00"/>
    <junction id="entry" type="priority" x="500.00" y="190.00" incLanes="feed_0 feed_1" intLanes=":entry_0_0 :entry_0_1" shape="500.00,190.00 500.00,183.00 500.00,190.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="exit" type="priority" x="1498.00" y="220.00" incLanes="bend_0 bend_1" intLanes=":exit_0_0 :exit_0_1" shape="1498.13,220.03 1499.53,213.17 1499.20,213.10 1497.87,219.98">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="nose" type="priority" x="950.00" y="190.00" incLanes="ramp_0 approach_0 approach_1" intLanes=":nose_0_0 :nose_1_0 :nose_1_1" shape="951.50,190.00 951.50,179.50 948.50,179.49 948.50,190.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="slip" type="priority" x="730.00" y="128.00" incLanes="street_0" intLanes=":slip_0_0" shape="730.07,128.05 732.03,125.15 729.93,127.95">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="taper" type="priority" x="1200.00" y="190.00" incLanes="merge_0 merge_1 merge_2" intLanes=":taper_0_0 :taper_0_1" shape="1203.97,190.04 1204.04,183.04 1200.99,182.10 1200.03,181.25 1199.07,180.41 1197.83,179.76 1196.02,179.50 1196.02,190.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="town" type="dead_end" x="560.00" y="0.00" incLanes="" intLanes="" shape="560.00,0.00 562.11,-2.80"/>
    <junction id="west" type="dead_end" x="0.00" y="190.00" incLanes="" intLanes="" shape="0.00,190.00 0.00,183.00"/>

    <connection from="approach" to="merge" fromLane="0" toLane="1" via=":nose_1_0" dir="s" state="M"/>
    <connection from="approach" to="merge" fromLane="1" toLane="2" via=":nose_1_1" dir="s" state="M"/>
    <connection from="bend" to="away" fromLane="0" toLane="0" via=":exit_0_0" dir="s" state="M"/>
    <connection from="bend" to="away" fromLane="1" toLane="1" via=":exit_0_1" dir="s" state="M"/>
    <connection from="feed" to="approach" fromLane="0" toLane="0" via=":entry_0_0" dir="s" state="M"/>
    <connection from="feed" to="approach" fromLane="1" toLane="1" via=":entry_0_1" dir="s" state="M"/>
    <connection from="merge" to="bend" fromLane="1" toLane="0" via=":taper_0_0" dir="s" state="M"/>
    <connection from="merge" to="bend" fromLane="2" toLane="1" via=":taper_0_1" dir="s" state="M"/>
    <connection from="ramp" to="merge" fromLane="0" toLane="0" via=":nose_0_0" dir="s" state="M"/>
    <connection from="street" to="ramp" fromLane="0" toLane="0" via=":slip_0_0" dir="s" state="M"/>

    <connection from=":entry_0" to="approach" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":entry_0" to="approach" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":exit_0" to="away" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":exit_0" to="away" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":nose_0" to="merge" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":nose_1" to="merge" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":nose_1" to="merge" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":slip_0" to="ramp" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":taper_0" to="bend" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":taper_0" to="bend" fromLane="1" toLane="1" dir="s" state="M"/>

</net>
