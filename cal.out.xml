<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24T19:41:29.107813+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/net.xml"/>
        <route-files value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/r.xml"/>
        <additional-files value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/a.xml"/>
        <weight-files value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/w.xml"/>
    </input>

    <output>
        <fcd-output value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/fcd.xml"/>
        <fcd-output.filter-edges.input-file value="/tmp/pytest-of-root/pytest-2/test_inputs_are_the_files_with0/chosen.txt"/>
    </output>

    <time>
        <end value="2"/>
    </time>

    <report>
        <xml-validation value="never"/>
    </report>

</sumoConfiguration>
-->

<calibratorstats xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/calibratorstats_file.xsd">
    <interval begin="0.00" end="9.00" id="cal" nVehContrib="0" removed="0" inserted="0" cleared="0" flow="0.00" aspiredFlow="-1.00" speed="-1.00" aspiredSpeed="9.00"/>
</calibratorstats>
