"""Made-up traffic with known answers, and writers for each file format."""

from pathlib import Path

import numpy as np

from v2x_sim.traffic.tracks import Recording, Track

LANE = 3.6576
FOOT = 0.3048
EPOCH_MS = 1_118_846_980_000
NATIVE_HEADER = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_Length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway"
)
TIME = np.arange(121) / 10


def cut_in():
    """Vehicle 2 crosses into lane 1 at 6 s, 15.5 m ahead of 1's bumper. 3 and 4 keep lane."""
    u = np.clip((TIME - 4) / 4, 0, 1)
    across = LANE * (10 * u**3 - 15 * u**4 + 6 * u**5)
    return [
        Track("1", TIME, 10 + 15 * TIME, LANE + 0 * TIME, 4.0, 1.8),
        Track("2", TIME, 24 + 16 * TIME, across, 5.0, 2.0),
        Track("3", TIME, 70 + 16 * TIME, LANE + 0 * TIME, 12.0, 2.5),
        Track("4", TIME, 14 * TIME, 0 * TIME, 4.5, 1.8),
    ]


def recording(tracks, lanes=2, name="made-up.csv"):
    return Recording(Path(name), "table", tracks, LANE * (np.arange(lanes + 1) - 0.5))


def platoon(seed, cars=4, seconds=30, time_gap=1.3, lane=0):
    """A leader whose speed swings, and followers by the optimal-velocity-difference model."""
    rng = np.random.default_rng(seed)
    time = np.arange(10 * seconds + 1) / 10
    period, phase = rng.uniform(12, 20), rng.uniform(0, 6)
    speed = 12 + 4 * np.sin(2 * np.pi * time / period + phase)
    x = np.zeros((cars, len(time)))
    x[0] = 200 + np.cumsum(speed) / 10
    for car in range(1, cars):
        ahead, speed = speed, np.full(len(time), speed[0])
        x[car, 0] = x[car - 1, 0] - 7.5 - time_gap * speed[0]
        for k in range(len(time) - 1):
            wanted = (x[car - 1, k] - x[car, k] - 7.5) / time_gap
            speed[k + 1] = speed[k] + (0.4 * (wanted - speed[k]) + 0.5 * (ahead[k] - speed[k])) / 10
            x[car, k + 1] = x[car, k] + speed[k + 1] / 10
    y = np.full(len(time), lane * LANE)
    return [Track(f"{seed}{car}", time, x[car], y) for car in range(cars)]


def on_bend(x, y, radius):
    """Map coordinates of a road that leaves (500, -200) at 2 rad, and turns left."""
    flat = x + 1j * y if radius is None else 1j * (radius - (radius - y) * np.exp(1j * x / radius))
    point = 500 - 200j + np.exp(2j) * flat
    return point.real, point.imag


def ngsim_rows(tracks):
    """Feet, front bumpers, and Local_X from the left edge of a two-lane road."""
    return [
        [track.id, k + 1, len(track.time), EPOCH_MS + round(1000 * time)]
        + [round(metres / FOOT, 4) for metres in (1.5 * LANE - y, x + track.length / 2, 0, 0)]
        + [round(track.length / FOOT, 4), round(track.width / FOOT, 4), 2, 0, 0, 1, 0, 0, 0, 0]
        for track in tracks
        for k, (time, x, y) in enumerate(zip(track.time, track.x, track.y, strict=True))
    ]


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def plain_text(tracks, radius=None):
    rows = [
        (track.id, time, *np.round(on_bend(x, y, radius), 4), track.length, track.width)
        for track in tracks
        for time, x, y in zip(track.time, track.x, track.y, strict=True)
    ]
    return "id,time_s,x_m,y_m,length,width\n" + joined(rows)


def sumo_text(tracks):
    def vehicle(track, k):
        x, y = on_bend(track.x[k] + 2.5, track.y[k], None)
        return f'<vehicle id="{track.id}" x="{x}" y="{y}" lane="e_{round(track.y[k] / LANE)}"/>'

    steps = (
        f'<timestep time="{time}">{"".join(vehicle(track, k) for track in tracks)}</timestep>'
        for k, time in enumerate(tracks[0].time)
    )
    return f"<fcd-export>{''.join(steps)}</fcd-export>"


def commonroad_text(tracks, version="2020a", radius=None, extra=""):
    def point(x, y):
        return "<point><x>{}</x><y>{}</y></point>".format(*on_bend(x, y, radius))

    def state(tag, track, k):
        position = f"<position>{point(track.x[k], track.y[k])}</position>"
        return f"<{tag}>{position}<time><exact>{k}</exact></time></{tag}>"

    parts = []
    for lane in range(2):
        left, right = (
            "".join(point(x, (lane + side) * LANE) for x in range(-50, 351, 5))
            for side in (0.5, -0.5)
        )
        bounds = f"<leftBound>{left}</leftBound><rightBound>{right}</rightBound>"
        parts.append(f'<lanelet id="{90 + lane}">{bounds}</lanelet>')
    tag, role = (
        ("obstacle", "<role>dynamic</role>") if version == "2018b" else ("dynamicObstacle", "")
    )
    for track in tracks:
        path = "".join(state("state", track, k) for k in range(1, len(track.time)))
        parts.append(
            f'<{tag} id="{track.id}">{role}<type>car</type><shape><rectangle>'
            f"<length>{track.length}</length><width>{track.width}</width></rectangle></shape>"
            f"{state('initialState', track, 0)}<trajectory>{path}</trajectory></{tag}>"
        )
    step = tracks[0].time[1] if tracks else 0.1
    head = f'<commonRoad commonRoadVersion="{version}" timeStepSize="{step}">'
    return f"{head}{''.join(parts)}{extra}</commonRoad>"


def states(tracks):
    """Each track with each of its samples, in order of time."""
    rows = [(t, *row) for t in tracks for row in zip(t.time, t.x, t.y, strict=True)]
    return sorted(rows, key=lambda row: row[1])


def highd_text(tracks, rate=10, upper=False):
    """Top left corners in an image. Lane 0's centre is at y = 24, or 8 in the upper lanes."""

    def row(track, time, x, y):
        x, y = (400 - x, 8 + y) if upper else (x, 24 - y)
        corner = x - track.length / 2, y - track.width / 2
        return round(rate * time), track.id, *corner, track.length, track.width, round(y / LANE)

    return "frame,id,x,y,width,height,laneId\n" + joined(row(*state) for state in states(tracks))


def exid_text(tracks, rate=10):
    return "trackId,frame,xCenter,yCenter,heading,width,length\n" + joined(
        (t.id, round(rate * time), *on_bend(x, y, None), 114.6, t.width, t.length)
        for t, time, x, y in states(tracks)
    )


def interaction_text(tracks):
    return "track_id,frame_id,timestamp_ms,agent_type,x,y,psi_rad,length,width\n" + joined(
        (t.id, round(10 * at), round(1000 * at), "car", *on_bend(x, y, None), 2, t.length, t.width)
        for t, at, x, y in states(tracks)
    )


def tgsim_text(tracks, run=1, turn=1):
    """Centres in an image, whose y runs downward."""

    def row(track, time, x, y):
        point = (turn * complex(*on_bend(x, y, None))).conjugate()
        return (
            track.id,
            time,
            point.real,
            point.imag,
            round(y / LANE),
            track.length,
            track.width,
            run,
        )

    header = "id,time,xloc_kf,yloc_kf,lane_kf,length_smoothed,width_smoothed,run_index\n"
    return header + joined(row(*state) for state in states(tracks))


def sumo_table(tracks, sized=False):
    """Front bumpers of cars of 5 m, or else of each vehicle's own type `t<id>`."""
    names = ("id", "x", "y", "angle", "type", "speed", "lane")
    rows = [("timestep_time", *(f"vehicle_{name}" for name in names))]
    for track, time, x, y in states(tracks):
        front = on_bend(x + (track.length if sized else 5) / 2, y, None)
        rows.append((time, track.id, *front, 335.4, f"t{track.id}", 15, f"e_{round(y / LANE)}"))
    return joined(rows, ";")


def in_degrees(x, y):
    """Longitude and latitude near 60 degrees north, by the tabulated lengths of a degree there."""
    latitude = 60 + y / 111_412
    return 11 + x / (55_800 - 1686 * (latitude - 60)), latitude
