<routes>
    <!-- Drivers of the Intelligent Driver Model who gather speed slowly, and so cannot damp a wave. -->
    <vType id="car" carFollowModel="IDM" accel="0.8" decel="2.5" tau="1" minGap="2" speedDev="0"/>
    <route id="from-first" edges="first second third fourth" repeat="200"/>
    <route id="from-second" edges="second third fourth first" repeat="200"/>
    <route id="from-third" edges="third fourth first second" repeat="200"/>
    <route id="from-fourth" edges="fourth first second third" repeat="200"/>
    <!-- 52 cars stand on 800 m. Those on the first quarter stand closer, which starts the wave. -->
    <vehicle id="car1" type="car" route="from-first" depart="0" departPos="6.0"/>
    <vehicle id="car2" type="car" route="from-first" depart="0" departPos="16.0"/>
    <vehicle id="car3" type="car" route="from-first" depart="0" departPos="26.0"/>
    <vehicle id="car4" type="car" route="from-first" depart="0" departPos="36.0"/>
    <vehicle id="car5" type="car" route="from-first" depart="0" departPos="46.0"/>
    <vehicle id="car6" type="car" route="from-first" depart="0" departPos="56.0"/>
    <vehicle id="car7" type="car" route="from-first" depart="0" departPos="66.0"/>
    <vehicle id="car8" type="car" route="from-first" depart="0" departPos="76.0"/>
    <vehicle id="car9" type="car" route="from-first" depart="0" departPos="86.0"/>
    <vehicle id="car10" type="car" route="from-first" depart="0" departPos="96.0"/>
    <vehicle id="car11" type="car" route="from-first" depart="0" departPos="106.0"/>
    <vehicle id="car12" type="car" route="from-first" depart="0" departPos="116.0"/>
    <vehicle id="car13" type="car" route="from-first" depart="0" departPos="126.0"/>
    <vehicle id="car14" type="car" route="from-first" depart="0" departPos="136.0"/>
    <vehicle id="car15" type="car" route="from-first" depart="0" departPos="146.0"/>
    <vehicle id="car16" type="car" route="from-first" depart="0" departPos="156.0"/>
    <vehicle id="car17" type="car" route="from-first" depart="0" departPos="166.0"/>
    <vehicle id="car18" type="car" route="from-first" depart="0" departPos="176.0"/>
    <vehicle id="car19" type="car" route="from-first" depart="0" departPos="186.0"/>
    <vehicle id="car20" type="car" route="from-second" depart="0" departPos="6.0"/>
    <vehicle id="car21" type="car" route="from-second" depart="0" departPos="23.3"/>
    <vehicle id="car22" type="car" route="from-second" depart="0" departPos="40.5"/>
    <vehicle id="car23" type="car" route="from-second" depart="0" departPos="57.8"/>
    <vehicle id="car24" type="car" route="from-second" depart="0" departPos="75.1"/>
    <vehicle id="car25" type="car" route="from-second" depart="0" departPos="92.4"/>
    <vehicle id="car26" type="car" route="from-second" depart="0" departPos="109.6"/>
    <vehicle id="car27" type="car" route="from-second" depart="0" departPos="126.9"/>
    <vehicle id="car28" type="car" route="from-second" depart="0" departPos="144.2"/>
    <vehicle id="car29" type="car" route="from-second" depart="0" departPos="161.5"/>
    <vehicle id="car30" type="car" route="from-second" depart="0" departPos="178.7"/>
    <vehicle id="car31" type="car" route="from-third" depart="0" departPos="6.0"/>
    <vehicle id="car32" type="car" route="from-third" depart="0" departPos="23.3"/>
    <vehicle id="car33" type="car" route="from-third" depart="0" departPos="40.5"/>
    <vehicle id="car34" type="car" route="from-third" depart="0" departPos="57.8"/>
    <vehicle id="car35" type="car" route="from-third" depart="0" departPos="75.1"/>
    <vehicle id="car36" type="car" route="from-third" depart="0" departPos="92.4"/>
    <vehicle id="car37" type="car" route="from-third" depart="0" departPos="109.6"/>
    <vehicle id="car38" type="car" route="from-third" depart="0" departPos="126.9"/>
    <vehicle id="car39" type="car" route="from-third" depart="0" departPos="144.2"/>
    <vehicle id="car40" type="car" route="from-third" depart="0" departPos="161.5"/>
    <vehicle id="car41" type="car" route="from-third" depart="0" departPos="178.7"/>
    <vehicle id="car42" type="car" route="from-fourth" depart="0" departPos="6.0"/>
    <vehicle id="car43" type="car" route="from-fourth" depart="0" departPos="23.3"/>
    <vehicle id="car44" type="car" route="from-fourth" depart="0" departPos="40.5"/>
    <vehicle id="car45" type="car" route="from-fourth" depart="0" departPos="57.8"/>
    <vehicle id="car46" type="car" route="from-fourth" depart="0" departPos="75.1"/>
    <vehicle id="car47" type="car" route="from-fourth" depart="0" departPos="92.4"/>
    <vehicle id="car48" type="car" route="from-fourth" depart="0" departPos="109.6"/>
    <vehicle id="car49" type="car" route="from-fourth" depart="0" departPos="126.9"/>
    <vehicle id="car50" type="car" route="from-fourth" depart="0" departPos="144.2"/>
    <vehicle id="car51" type="car" route="from-fourth" depart="0" departPos="161.5"/>
    <vehicle id="car52" type="car" route="from-fourth" depart="0" departPos="178.7"/>
</routes>
