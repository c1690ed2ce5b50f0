<routes>
    <!-- SUMO's default drivers, who dawdle by the second as they do at its default step.
         Arrivals are random, and one vehicle in ten is a lorry. -->
    <vTypeDistribution id="mix">
        <vType id="car" vClass="passenger" sigmaStep="1" probability="0.9"/>
        <vType id="lorry" vClass="truck" length="12" maxSpeed="25" sigmaStep="1" probability="0.1"/>
    </vTypeDistribution>
    <route id="through" edges="feed approach merge bend away"/>
    <route id="joining" edges="street ramp merge bend away"/>
    <!-- 2,880 and 720 vehicles an hour. -->
    <flow id="main" type="mix" route="through" end="86400" period="exp(0.8)" departLane="free" departSpeed="avg"/>
    <flow id="ramp" type="mix" route="joining" end="86400" period="exp(0.2)" departSpeed="avg"/>
</routes>
