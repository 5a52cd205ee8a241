"""The magnetometer's parameters."""

import math
from dataclasses import dataclass

from ...parameters.fields import IDENTITY, Floats, noise, param, std, time_offset, vector
from ...parameters.general import BaseConfig

ANY_DECLINATION = math.radians(15.0)  # outside the polar regions it stays within twice this


@dataclass(frozen=True)
class MagConfig:
    enabled: bool = param(True, "", "Use the magnetometer where there is one.")
    topic: str = param("imu/mag", "", "Topic of sensor_msgs/MagneticField, in the IMU's axes.")
    offset: Floats = vector("T", "Hard iron: subtracted from the field, before the matrix.")
    matrix: Floats = param(IDENTITY, "", "Soft-iron correction, row by row.", length=9)
    declination_deg: float = param(
        0.0, "deg", "Magnetic north is this far east of true north. Not set: unknown, to 15 deg."
    )
    field_strength: float = std(0.0, "T", "Undisturbed field. 0.0: learnt from the first samples.")
    tolerance: float = noise(0.1, "", "A field that is off by this share counts as disturbed.")
    heading_std_deg: float = noise(3.0, "deg", "Error of the magnetic heading.")
    time_offset: float = time_offset()


def declination_std(config: BaseConfig) -> float:
    return 0.0 if "mag.declination_deg" in config.given else ANY_DECLINATION
