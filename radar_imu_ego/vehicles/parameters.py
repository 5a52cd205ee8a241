"""The vehicle's parameters."""

from dataclasses import dataclass

from ..parameters.fields import noise, param, std
from .kinds import NAMES


@dataclass(frozen=True)
class VehicleConfig:
    kind: str = param(
        "auto",
        "",
        "Sets defaults that suit it. auto: any vehicle on a road, whatever its steering.",
        choices=("auto", *NAMES),
    )
    turns_on_spot: bool = param(
        True, "", "It may turn without rolling. That is ruled out once it has driven at 5 m/s."
    )
    on_road: bool = param(True, "", "The body moves along a road. False for a hand-held rig.")
    wheelbase: float = std(0.0, "m", "Rear axle to front axle; 0.0 says not known.")
    track: float = std(0.0, "m", "Left wheel to right wheel; 0.0 says not known.")
    cg_to_rear_axle: float = std(
        0.0, "m", "Centre of gravity ahead of the rear axle; 0.0 says not known."
    )
    yaw_inertia_per_mass: float = std(
        0.0, "m^2", "As `calibrate yaw-inertia` writes it; 0.0 says not known."
    )
    no_slip: str = param(
        "auto",
        "",
        "Hold the rear axle's lateral velocity to the single-track model. auto: unless radars "
        "look down at the road in two directions, and so measure slip.",
        choices=("auto", "always", "never"),
    )
    no_slip_std: float = noise(0.05, "m/s", "Error of that model in straight driving.")
    slip_gradient: float = std(
        0.005, "rad/(m/s^2)", "Rear slip angle per lateral acceleration: axle mass / stiffness."
    )
    slip_gradient_std: float = std(0.004, "rad/(m/s^2)", "How well slip_gradient is known.")
    pitch_std_deg: float = noise(0.7, "deg", "Typical pitch of the body on its suspension.")
    roll_std_deg: float = noise(1.7, "deg", "Typical roll of the body on its suspension.")
    heave_std: float = noise(0.005, "m/s", "Least bounce of the rear axle; the IMU shows the rest.")
