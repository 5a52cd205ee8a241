"""Dead reckoning for `adaptive`, whose filter holds neither yaw nor position."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...filter.vectors import Vec, dot

WANDER = 5.0  # s over which an error of velocity keeps its sign, even around a closed loop


class Pose(NamedTuple):
    position: complex = 0j  # x + iy
    z: float = 0.0
    yaw: float = 0.0

    def after(self, up: Vec, velocity: Vec, rate: Vec, dt: float) -> Pose:
        level = max(math.hypot(up[1], up[2]), 1e-3)  # the cosine of the pitch
        climb = dot(up, velocity)
        forward = (velocity[0] - up[0] * climb) / level
        left = (up[2] * velocity[1] - up[1] * velocity[2]) / level
        turn = (up[1] * rate[1] + up[2] * rate[2]) / (level * level) * dt
        yaw = self.yaw + 0.5 * turn
        step = complex(forward, left) * complex(math.cos(yaw), math.sin(yaw)) * dt
        return Pose(
            self.position + step, self.z + climb * dt, math.remainder(self.yaw + turn, math.tau)
        )


class Drift(NamedTuple):
    """How far the pose may be off, if each error of velocity and rate keeps its sign.

    The complex fields are the shifts in x + iy that one sigma of each error has caused.
    """

    yaw: float = 0.0
    yaw_noise: float = 0.0  # a variance
    z: float = 0.0
    by_yaw: complex = 0j
    by_forward: complex = 0j
    by_lateral: complex = 0j
    wander: float = 0.0  # a variance, on x and y alike

    @property
    def yaw_std(self) -> float:
        return min(math.sqrt(self.yaw * self.yaw + self.yaw_noise), math.pi)

    def after(
        self, yaw: float, speed: float, std: Sequence[float], yaw_noise: float, dt: float
    ) -> Drift:
        """``std`` is that of the forward, lateral and upward velocity, and of the yaw rate."""
        forward, lateral, upward, rate = std
        ahead = complex(math.cos(yaw), math.sin(yaw)) * dt
        return Drift(
            self.yaw + rate * dt,
            self.yaw_noise + yaw_noise,
            self.z + upward * dt,
            self.by_yaw + 1j * ahead * speed * self.yaw_std,
            self.by_forward + ahead * forward,
            self.by_lateral + 1j * ahead * lateral,
            self.wander + (forward * forward + lateral * lateral) * WANDER * dt,
        )

    def covariance(self) -> tuple[float, float, float, float, float]:
        """xx, yy, xy, x with yaw, y with yaw."""
        a, b, c, yaw = self.by_yaw, self.by_forward, self.by_lateral, self.yaw_std
        # A large error of yaw swings the path round an arc, and not only along its tangent.
        around = self.wander + abs(a) ** 2 * min(0.5 * yaw, 1.0) ** 2
        return (
            a.real**2 + b.real**2 + c.real**2 + around,
            a.imag**2 + b.imag**2 + c.imag**2 + around,
            a.real * a.imag + b.real * b.imag + c.real * c.imag,
            a.real * yaw,
            a.imag * yaw,
        )
