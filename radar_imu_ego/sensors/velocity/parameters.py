"""A velocity sensor's parameters."""

from dataclasses import dataclass

from ...geometry.mounts import Mount, mount_from_pose
from ...parameters import fields
from ...parameters.fields import IDENTITY, Floats, noise, param, time_offset, vector
from ..mounted import lag_parameter


@dataclass(frozen=True)
class VelocityConfig:
    topic: str = param("", "", "Empty: `velocity`, or `velocity/NAME` where there are several.")
    type: str = param(
        "auto",
        "",
        "TwistStamped, TwistWithCovarianceStamped, Odometry or Vector3Stamped; auto also a DVL's.",
        choices=("auto", "twist", "twist_with_covariance", "odometry", "vector3"),
    )
    frame_id: str = param("", "", "The sensor's frame in TF. Empty: its name.")
    xyz: Floats = vector("m", "Position in the body frame.")
    rpy_deg: Floats = vector("deg", "Orientation in the body frame, as in a URDF joint.")
    matrix: Floats = param(
        IDENTITY,
        "",
        "Multiplies each velocity, row by row: for swapped or mirrored axes.",
        length=9,
    )
    axes: str = param(
        "xyz", "", "Those that are used, where it sends them.", choices=("xyz", "xy", "x")
    )
    std: float = noise(0.1, "m/s", "White noise of one axis; a message may state more.")
    scale: float = noise(1.0, "", "Multiplies each velocity.")
    scale_std: float = fields.std(0.005, "", "How well that scale is known; 0.0 says exactly.")
    mount_std_deg: float = fields.std(1.0, "deg", "How well rpy_deg is known; 0.0 says exactly.")
    time_offset: float = time_offset()
    time_offset_std: float | None = lag_parameter()

    @property
    def mount(self) -> Mount:
        return mount_from_pose(self.xyz, self.rpy_deg)
