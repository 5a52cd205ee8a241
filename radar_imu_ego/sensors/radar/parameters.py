"""A radar's parameters."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...errors import InputError
from ...geometry.mounts import Mount, mount_from_dh, mount_from_pose
from ...parameters.fields import SIGNS, Floats, noise, param, section, std, time_offset, vector
from ..mounted import lag_parameter

MAX_RADARS = 32
#: A bore that points further down meets the road within a few metres, and sees no traffic.
LOOKS_AT_ROAD = math.radians(20.0)
SCAN_WINDOW = 0.015  # s: longer than a burst of messages, shorter than the cycle of a 60 Hz radar


def _moved(unit: str, help: str) -> Any:
    return param(None, unit, help, "floats", length=3, minimum=-1e4, maximum=1e4)


@dataclass(frozen=True)
class DhConfig:
    a: Floats = param((), "m", "Length of each link.", "floats", minimum=-1e4, maximum=1e4)
    alpha_deg: Floats = param((), "deg", "Tilt of each link.", "floats")
    d: Floats = param((), "m", "Offset of each link along z.", "floats", minimum=-1e4, maximum=1e4)
    theta_deg: Floats = param((), "deg", "Turn of each link about z.", "floats")
    convention: str = param(
        "elevation",
        "",
        "elevation: Rz Tz Ry Tx, bore along x. standard: Rz Tz Tx Rx, bore along z.",
        choices=("elevation", "standard"),
    )

    def check(self, key: str) -> None:
        lengths = {name: len(getattr(self, name)) for name in ("a", "alpha_deg", "d", "theta_deg")}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"dh.{name} has {n}" for name, n in lengths.items())
            raise InputError(
                f"parameter {key}: arrays of unequal length ({found}); give each one entry per link"
            )


@dataclass(frozen=True)
class RadarConfig:
    xyz: Floats = vector("m", "Position in the body frame, for a mount given as a pose.")
    rpy_deg: Floats = vector("deg", "Orientation in the body frame; the bore is along x.")
    dh: DhConfig = section(DhConfig)
    doppler_std: float = noise(0.1, "m/s", "White noise of one beam or detection.")
    scan_std: float = std(0.03, "m/s", "Noise that the detections of one scan share.")
    turn_lag_std: float = std(
        0.15,
        "s",
        "A scan's error in a turn, per m/s^2: tracking radars lag. `ekf` refines it.",
    )
    range_std: float = std(0.0, "m", "Set only where range is the distance to the road.")
    mount_std_deg: float = std(1.0, "deg", "How well the angles are known; 0.0 says exactly.")
    scale_std: float = std(0.005, "", "How well the Doppler scale is known; 0.0 says exactly.")
    forward_std: float | None = std(
        None,
        "",
        "How well the reading for straight-ahead motion is known, as a share of the speed; "
        "`calibrate radars` writes it. Not set: as mount_std_deg and scale_std imply.",
    )
    doppler_sign: float = param(
        1.0, "", "-1.0 for a radar that is positive when approaching.", choices=SIGNS
    )
    azimuth_sign: float = param(1.0, "", "-1.0 if azimuth or y is to the right.", choices=SIGNS)
    elevation_sign: float = param(1.0, "", "-1.0 if elevation or z is downward.", choices=SIGNS)
    doppler_scale: float = noise(1.0, "", "Multiplies each radial velocity.")
    max_doppler: float = std(0.0, "m/s", "Doppler wraps at plus and minus this; 0.0 says never.")
    min_range: float = std(0.0, "m", "Detections of a scan nearer than this are dropped.")
    time_offset: float = time_offset()
    time_offset_std: float | None = lag_parameter()
    topic: str = param("", "", "A topic of this radar's own. Empty: it is on `doppler_topic`.")
    type: str = param(
        "auto",
        "",
        "Message type on that topic. auto also takes every other type.",
        choices=("auto", "doppler", "pointcloud2", "radar_scan"),
    )
    doppler_field: str = param(
        "", "", "The message's field of the radial speed, as `targets.speed`. Empty: found by name."
    )
    velocity_fields: tuple[str, ...] = param(
        (), "", "In its place, those of x, y and optionally z of a relative velocity.", "strs"
    )
    position_fields: tuple[str, ...] = param(
        (), "", "Those of x, y and optionally z of a detection. Empty: found by name.", "strs"
    )
    azimuth_field: str = param("", "", "In their place, that of the azimuth.")
    elevation_field: str = param("", "", "With an azimuth: that of the elevation.")
    range_field: str = param("", "", "With an azimuth: that of the range.")
    angle_unit: str = param("rad", "", "Of a message's angles.", choices=("rad", "deg"))
    scan_window: float = param(
        SCAN_WINDOW,
        "s",
        "Messages of one detection each make a scan for so long after the first.",
        minimum=0.0,
        maximum=0.2,
    )
    moved_xyz: Floats | None = _moved(
        "m",
        "The radar's position in the frame that its points were moved into; zeros say that they "
        "were not. Not set: by the messages' frame_id.",
    )
    moved_rpy_deg: Floats | None = _moved("deg", "Its orientation in that frame.")
    trigger_topic: str = param(
        "", "", "std_msgs/Header topic whose latest stamp replaces each scan's own."
    )
    frame_id: str = param("", "", "The radar's frame in messages and TF. Empty: its name.")

    @property
    def mount(self) -> Mount:
        dh = self.dh
        if dh.a:
            return mount_from_dh(dh.a, dh.alpha_deg, dh.d, dh.theta_deg, dh.convention)
        return mount_from_pose(self.xyz, self.rpy_deg)

    @cached_property
    def looks_at_road(self) -> bool:
        return bool(self.mount.bore[2] < -math.sin(LOOKS_AT_ROAD))

    def check(self, key: str) -> None:
        if self.dh.a and (any(self.xyz) or any(self.rpy_deg)):
            raise InputError(
                f"parameter {key}: mounted both by dh and by xyz/rpy_deg; keep one form"
            )
        for name in ("velocity_fields", "position_fields"):
            if len([path for path in getattr(self, name) if path]) not in (0, 2, 3):
                raise InputError(
                    f"parameter {key}.{name}: is not a vector; name the fields of x and y, "
                    "or of x, y and z"
                )
