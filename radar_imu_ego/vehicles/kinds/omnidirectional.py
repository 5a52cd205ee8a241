"""Mecanum, omni or swerve wheels: it stays on the floor, and may move sideways."""

from . import differential

DEFAULTS = differential.DEFAULTS | {"vehicle.no_slip": "never", "wheels.yaw_rate_scale_std": 0.1}
