<edges>
    <edge id="feed" from="west" to="entry" numLanes="2" speed="30" width="3.5" priority="2"/>
    <edge id="approach" from="entry" to="nose" numLanes="2" speed="30" width="3.5" priority="2"/>
    <edge id="merge" from="nose" to="taper" numLanes="3" speed="30" width="3.5" priority="2">
        <lane index="0" acceleration="true"/>
    </edge>
    <edge id="bend" from="taper" to="exit" numLanes="2" speed="30" width="3.5" priority="2"
          shape="700,0 730,0.3 760,1.2 790,2.7 820,4.8 850,7.5 879,10.7 909,14.6 939,19.2 968,24.2 998,30"/>
    <edge id="away" from="exit" to="east" numLanes="2" speed="30" width="3.5" priority="2"/>
    <edge id="street" from="town" to="slip" numLanes="1" speed="22" width="3.5" priority="1"/>
    <edge id="ramp" from="slip" to="nose" numLanes="1" speed="22" width="3.5" priority="1"
          shape="230,-62 247,-50.5 265,-40.5 283,-32 302,-24.7 321,-18.8 341,-14.2 361,-10.9 381,-8.7 401,-7.6 425,-7.2 450,-7"/>
</edges>
