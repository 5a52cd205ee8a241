"""Where a sensor sits on the body, from a pose or a Denavit-Hartenberg chain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .rotations import matrix_from_rpy, rot_x, rot_y, rot_z, rpy_from_matrix


@dataclass(frozen=True, eq=False)
class Mount:
    """A sensor's pose in the body frame. A radar looks along its own x axis."""

    position: Array
    R_body_sensor: Array

    @property
    def bore(self) -> Array:
        return self.R_body_sensor[:, 0]

    @property
    def rpy_deg(self) -> Array:
        return np.degrees(rpy_from_matrix(self.R_body_sensor))


def mount_from_pose(xyz: Sequence[float], rpy_deg: Sequence[float]) -> Mount:
    return Mount(np.array(xyz, dtype=float), matrix_from_rpy(np.radians(rpy_deg)))


def mount_from_dh(
    a: Sequence[float],
    alpha_deg: Sequence[float],
    d: Sequence[float],
    theta_deg: Sequence[float],
    convention: str = "elevation",
) -> Mount:
    """The end of a chain of links.

    ``elevation``: each link is Rz(theta) Tz(d) Ry(alpha) Tx(a), and the bore is the last x axis.
    ``standard``: Rz(theta) Tz(d) Tx(a) Rx(alpha), and the bore is the last z axis; the sensor
    frame is that last frame pitched up by 90 degrees, so that here too x is the bore.
    """
    position, R = np.zeros(3), np.eye(3)
    links = zip(a, np.radians(alpha_deg), d, np.radians(theta_deg), strict=True)
    for length, alpha, offset, theta in links:
        R = R @ rot_z(theta)
        position = position + offset * R[:, 2]
        R = R @ (rot_y(alpha) if convention == "elevation" else rot_x(alpha))
        position = position + length * R[:, 0]
    return Mount(position, R if convention == "elevation" else R @ rot_y(-np.pi / 2))
