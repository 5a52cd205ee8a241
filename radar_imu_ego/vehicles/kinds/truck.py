"""As a car, but its tyres carry more load for their stiffness, and that load varies."""

from . import car

DEFAULTS = car.DEFAULTS | {"vehicle.slip_gradient": 0.009, "vehicle.slip_gradient_std": 0.005}
