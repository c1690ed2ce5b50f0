<additional>
    <!-- Each CAV's own size, limits and time gap are copied on to this type as it enters. -->
    <vType id="v2x-sim:cacc" carFollowModel="CACC"/>
</additional>
