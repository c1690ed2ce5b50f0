<edges>
    <edge id="feed" from="west" to="entry" numLanes="3" speed="30" width="3.5"/>
    <edge id="wide" from="entry" to="drop" numLanes="3" speed="30" width="3.5"/>
    <edge id="narrow" from="drop" to="exit" numLanes="2" speed="30" width="3.5"/>
    <edge id="away" from="exit" to="east" numLanes="2" speed="30" width="3.5"/>
</edges>
