"""A simulated drive as real drivers would send it. The fields are those of their definitions."""

from functools import cache

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from support import message_types as types
from support.bags import START, cloud, header, imu, write, xyz

from radar_imu_ego.recordings.bags.types import typestore

MARINE, WATER_LINKED = "marine_acoustic_msgs/msg/Dvl", "dvl_msgs/msg/DVL"
ARS548, ARS548_RAW = "continental_msgs/msg/List", "ars548_messages/msg/List"
_HEADER, _VELOCITY = "std_msgs/Header header;", "geometry_msgs/Vector3 velocity;"
_DEFINITIONS = {
    MARINE: _HEADER + _VELOCITY + "uint8 velocity_mode;float64[9] velocity_covar;"
    "uint8 num_good_beams",
    WATER_LINKED: _HEADER + _VELOCITY + "float64 fom;float64[] covariance;bool velocity_valid",
    "continental_msgs/msg/Item": "float32 azimuth_angle;bool invalid_azimuth;"
    "bool invalid_range_rate_std;float32 range;float32 range_rate;float32 range_rate_std",
    ARS548: _HEADER + "Item[] detections",
    "ars548_messages/msg/Item": "float32 azimuth;uint8 u_invalidflags;float32 f_rangerate;"
    "float32 f_rangeratestd",
    ARS548_RAW: _HEADER + "Item[] list_detections",
}


@cache
def store():
    found = get_typestore(Stores.ROS2_JAZZY)
    found.register({k: v for k, v in typestore().fielddefs.items() if k not in found.types})
    for name, text in _DEFINITIONS.items():
        found.register(get_types_from_msg(text.replace(";", "\n"), name))
    return found


def bag(folder, *parts):
    """Of lists of records."""
    records = sorted((record for part in parts for record in part), key=lambda record: record[0])
    write(folder, records, "mcap", store=store())
    return folder


def later(truth):
    return {**truth, "t": truth["t"] + START}


def inertial(batch, topic="/imu/data"):
    rows = batch.columns("imu", "t", "ax", "ay", "az", "wx", "wy", "wz").tolist()
    return [(START + t, topic, imu(START + t, row[:3], row[3:])) for t, *row in rows]


def poses_alone(truth, topic, place=(0.0, 0.0, 0.0), yaw=0.0, jumps=(), every=10, noise=0.003):
    """Odometry without a twist, of a frame with this mount. ``jumps`` are (t, metres)."""
    t, *values = (truth[name][::every] for name in ("t", "x", "y", "z", "roll", "pitch", "yaw"))
    body = Rotation.from_euler("xyz", np.transpose(values[3:]))
    position = np.transpose(values[:3]) + body.apply(np.array(place))
    position += np.random.default_rng(0).normal(0.0, noise, position.shape)
    for when, metres in jumps:
        position[t >= when] += metres
    turns = (body * Rotation.from_euler("z", yaw)).as_quat()
    records = []
    for stamp, p, q in zip(t + START, position, turns, strict=True):
        pose = {"pose": {"position": xyz(p), "orientation": xyz(q)}}
        message = {"header": header(stamp, "map"), "child_frame_id": "body", "pose": pose}
        records.append((stamp + 0.03, topic, (types.ODOMETRY, message)))
    return records


def twists(rows, topic):
    """From rows of t and a velocity."""
    return [
        (t, topic, (types.TWIST, {"header": header(t), "twist": {"linear": xyz(v)}}))
        for t, *v in (rows + np.array([START, 0, 0, 0])).tolist()
    ]


def detection_points(s):
    return [cloud(s.t, s.name, **xyz(s.points), range_rate=s.doppler, range_rate_std=0 * s.range)]


def scan_raw(s):
    """Without every eleventh, as if it were invalid."""
    rows = np.delete([s.range, s.azimuth, s.elevation, s.doppler], slice(10, None, 11), 1).T
    names = "range", "azimuth", "elevation", "doppler_velocity"
    returns = [dict(zip(names, row, strict=True)) for row in rows]
    return [(types.RADAR_SCAN, {"header": s.header, "returns": returns})]


def objects_raw(s):
    """Of things that stand, with their velocities over the ground."""
    tracks = [{"position": xyz(p), "velocity": xyz(0.05 * np.sin(9 * p))} for p in s.points.T]
    return [(types.RADAR_TRACKS, {"header": header(s.t, "objects"), "tracks": tracks})]
