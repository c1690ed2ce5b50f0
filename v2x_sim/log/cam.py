"""An awareness message as ETSI's CAM (EN 302 637-2) in UPER. pycrate has its ASN.1, and encodes."""

from collections.abc import Callable
from typing import NamedTuple

from v2x_sim.errors import InputError
from v2x_sim.network.beacons import Awareness

EXTRA = "get it with: pip install 'v2x-sim[pcap]'"
_PASSENGER_CAR = 5
_HEAVY_TRUCK = 8
_LONGEST_CAR = 7.5  # m


class Fix(NamedTuple):
    """A station's place and motion in the units of the standard."""

    latitude: int = 0  # 1e-7 degrees
    longitude: int = 0  # 1e-7 degrees
    heading: int = 0  # 0.1 degrees clockwise from north
    speed: int = 0  # cm/s


def station_type(length: float) -> int:
    """Return the standard's type of a vehicle of this length, m."""
    return _PASSENGER_CAR if length <= _LONGEST_CAR else _HEAVY_TRUCK


def cam_encoder() -> Callable[[int, Awareness, Fix], bytes]:
    """Return the function from a station's number, its message and its fix to the CAM's bytes.

    What the simulation does not put into the message has the standard's value for `unavailable`.
    """
    try:
        from pycrate_asn1dir.ITS_CAM_2 import CAM_PDU_Descriptions
    except ImportError:
        raise InputError(f"--pcap: pycrate is not installed; {EXTRA}") from None
    cam = CAM_PDU_Descriptions.CAM

    def encode(station: int, body: Awareness, fix: Fix) -> bytes:
        position = {
            "latitude": fix.latitude,
            "longitude": fix.longitude,
            "positionConfidenceEllipse": {
                "semiMajorConfidence": 4095,
                "semiMinorConfidence": 4095,
                "semiMajorOrientation": 3601,
            },
            "altitude": {"altitudeValue": 800001, "altitudeConfidence": "unavailable"},
        }
        motion = {
            "heading": {"headingValue": fix.heading, "headingConfidence": 127},
            "speed": {"speedValue": fix.speed, "speedConfidence": 127},
            "driveDirection": "forward",
            "vehicleLength": {
                "vehicleLengthValue": min(max(round(10 * body.length), 1), 1022),
                "vehicleLengthConfidenceIndication": "unavailable",
            },
            "vehicleWidth": min(max(round(10 * body.width), 1), 61),
            "longitudinalAcceleration": {
                "longitudinalAccelerationValue": 161,
                "longitudinalAccelerationConfidence": 102,
            },
            "curvature": {"curvatureValue": 1023, "curvatureConfidence": "unavailable"},
            "curvatureCalculationMode": "unavailable",
            "yawRate": {"yawRateValue": 32767, "yawRateConfidence": "unavailable"},
        }
        basics = {"stationType": station_type(body.length), "referencePosition": position}
        parameters = {
            "basicContainer": basics,
            "highFrequencyContainer": ("basicVehicleContainerHighFrequency", motion),
        }
        generated = round(1e3 * body.time) % 65536
        cam.set_val(
            {
                "header": {"protocolVersion": 2, "messageID": 2, "stationID": station},
                "cam": {"generationDeltaTime": generated, "camParameters": parameters},
            }
        )
        return bytes(cam.to_uper())

    return encode
