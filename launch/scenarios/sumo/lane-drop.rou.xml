<routes>
    <!-- SUMO's default drivers, who dawdle by the second as they do at its default step.
         Arrivals are random, and one vehicle in ten is a lorry. -->
    <vTypeDistribution id="mix">
        <vType id="car" vClass="passenger" sigmaStep="1" probability="0.9"/>
        <vType id="lorry" vClass="truck" length="12" maxSpeed="25" sigmaStep="1" probability="0.1"/>
    </vTypeDistribution>
    <route id="through" edges="feed wide narrow away"/>
    <!-- 3,600 vehicles an hour. -->
    <flow id="main" type="mix" route="through" end="86400" period="exp(1.0)" departLane="free" departSpeed="avg"/>
</routes>
