"""Where on the earth a point of a run's road is."""

from math import cos, sin

from v2x_sim.errors import InputError
from v2x_sim.log.cam import EXTRA
from v2x_sim.log.pcap import Locate
from v2x_sim.report.traffic_figures import real_place
from v2x_sim.results.traffic_schema import TrafficResult

_NULL_ISLAND = "+proj=merc +datum=WGS84"  # metres east and north of latitude 0 and longitude 0


def locator(traffic: TrafficResult | None) -> Locate:
    """Return the function from x, y and heading to latitude, longitude and bearing, in degrees.

    A road without a projection has its origin at latitude 0 and longitude 0, and x to the east.
    """
    try:
        import pyproj
    except ImportError:
        raise InputError(f"--pcap: pyproj is not installed; {EXTRA}") from None
    given = traffic.projection if traffic else ""
    east, north = traffic.offset if traffic and given else (0.0, 0.0)
    try:
        projection = pyproj.Proj(given or _NULL_ISLAND)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"--pcap: the network's projection cannot be used: {error}") from None
    earth = pyproj.Geod(ellps="WGS84")

    def locate(x: float, y: float, heading: float) -> tuple[float, float, float]:
        point = complex(x, y)
        direction = complex(cos(heading), sin(heading))
        if traffic:
            place, ahead = real_place(traffic.lanes, traffic.lane_width, x, y).tolist()
            point = complex(*place) - complex(east, north)
            direction *= complex(*ahead)
        here, there = (projection(p.real, p.imag, inverse=True) for p in (point, point + direction))
        return here[1], here[0], earth.inv(*here, *there)[0] % 360.0

    return locate
