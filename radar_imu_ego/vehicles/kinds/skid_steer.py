"""Fixed wheels or tracks, which skid in every turn and so overstate it by up to double."""

from . import differential

DEFAULTS = differential.DEFAULTS | {"wheels.yaw_rate_scale_std": 0.5}
