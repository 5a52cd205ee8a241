"""The standard vehicles: their sensors as a Config, their mechanics as a Chassis."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError


@dataclass(frozen=True)
class Chassis:
    """What moves a vehicle. The defaults are a two-axle truck."""

    mass: float = 12000.0  # kg
    yaw_inertia: float = 42000.0  # kg m^2, about the centre of mass
    wheelbase: float = 4.0  # m
    track: float = 2.0  # m
    front_share: float = 0.55  # of the weight
    rear_slip_gradient: float = 0.012  # rad/(m/s^2): axle mass over cornering stiffness
    front_slip_gradient: float = 0.016
    steering_ratio: float = 20.0
    roll_gradient_deg: float = 0.6  # per m/s^2 to the side
    pitch_gradient_deg: float = 0.25  # per m/s^2 ahead
    frequencies: tuple[float, float, float] = (0.9, 1.3, 1.5)  # Hz: roll, pitch, heave
    damping: float = 0.3
    skid: float = 0.0  # skid steering: the mean share by which the wheels overstate a turn

    @property
    def rear_to_centre(self) -> float:
        """From the rear axle forward to the centre of mass."""
        return self.wheelbase * self.front_share

    @property
    def corners(self) -> list[Array]:
        """The wheels in the body frame: front left, front right, rear left, rear right."""
        left = 0.5 * self.track
        return [np.array([x, y, 0.0]) for x in (self.wheelbase, 0.0) for y in (left, -left)]


CAR = Chassis(1600.0, 2700.0, 2.7, 1.6, 0.55, 0.006, 0.009, 15.0, 0.45, 0.25, (1.6, 1.4, 1.3))
ROBOT = Chassis(40.0, 2.5, 0.5, 0.4, 0.5, 0.001, 0.001, 1.0, 0.0, 0.0, (math.inf,) * 3)
SKID_ROBOT = replace(ROBOT, track=0.55, skid=0.45)
SKID_STD = 0.5  # the wheels.yaw_rate_scale_std that declares skid steering
LONGEST_ROBOT, LONGEST_CAR = 1.0, 3.3  # m of wheelbase
RIGID_DEG = 0.1  # a body that rolls no more than this has no springs


def chassis_of(config: Config) -> Chassis:
    """A robot's, the car's or the truck's mechanics, with the Config's sizes."""
    vehicle = config.vehicle
    base = CAR if 0.0 < vehicle.wheelbase <= LONGEST_CAR else Chassis()
    if 0.0 < vehicle.wheelbase <= LONGEST_ROBOT and vehicle.roll_std_deg <= RIGID_DEG:
        skids = config.wheels.yaw_rate_scale_std >= SKID_STD and vehicle.track > vehicle.wheelbase
        base = SKID_ROBOT if skids else ROBOT
    wheelbase = vehicle.wheelbase or base.wheelbase
    if vehicle.cg_to_rear_axle >= wheelbase:
        raise InputError(
            f"parameter vehicle.cg_to_rear_axle: not between the axles, which are {wheelbase:g} m "
            "apart; correct it or vehicle.wheelbase"
        )
    inertia = base.yaw_inertia * (wheelbase / base.wheelbase) ** 2
    stated = "vehicle.slip_gradient" in config.given and vehicle.slip_gradient > 0.0
    return replace(
        base,
        wheelbase=wheelbase,
        track=vehicle.track or base.track,
        front_share=vehicle.cg_to_rear_axle / wheelbase or base.front_share,
        yaw_inertia=vehicle.yaw_inertia_per_mass * base.mass or inertia,
        rear_slip_gradient=vehicle.slip_gradient if stated else base.rear_slip_gradient,
    )


def truck(**values: Any) -> Config:
    """The thesis' truck: four exactly known beams with ranges, and a biased IMU on the rear axle.

    Nested or dotted parameters are laid over it: ``truck(imu={"xyz": [4, 0, 0]})``.
    """
    links = {
        "front_left": (5.1, 11.3, 33.7),
        "front_right": (5.1, -11.3, -33.7),
        "rear_right": (1.4, -135.0, 0.0),
        "rear_left": (1.4, 135.0, 0.0),
    }
    radars = {
        name: {
            "dh.a": [reach, 0.0, 0.0],
            "dh.alpha_deg": [0.0, 0.0, 45.0],
            "dh.d": [0.0, 0.0, 0.0],
            "dh.theta_deg": [bearing, turn, 0.0],
            "doppler_std": 0.1,
            "range_std": 0.02,
            "mount_std_deg": 0.0,
            "scale_std": 0.0,
        }
        for name, (reach, bearing, turn) in links.items()
    }
    return _vehicle(Chassis(), 0.5, radars).with_values(values)


def car(**values: Any) -> Config:
    """A car with the same IMU and three level scanning radars, one ahead and two behind."""
    poses = {
        "front": ([3.6, 0.0, 0.2], 0.0),
        "rear_left": ([-0.8, 0.7, 0.3], 135.0),
        "rear_right": ([-0.8, -0.7, 0.3], -135.0),
    }
    radars = {
        name: {"xyz": xyz, "rpy_deg": [0.0, 0.0, yaw], "topic": f"radar/{name}"}
        for name, (xyz, yaw) in poses.items()
    }
    return _vehicle(CAR, 0.32, radars).with_values(values)


def robot(**values: Any) -> Config:
    """A small robot without springs, with the same IMU and one level scanning radar ahead."""
    radars = {"front": {"xyz": [0.3, 0.0, 0.2], "rpy_deg": [0.0, 0.0, 0.0], "topic": "radar/front"}}
    rigid = {"vehicle.roll_std_deg": RIGID_DEG, "vehicle.pitch_std_deg": RIGID_DEG}
    return _vehicle(ROBOT, 0.1, radars).with_values(rigid).with_values(values)


def skid_robot(**values: Any) -> Config:
    """That robot, wider than it is long, with four fixed wheels that skid in every turn."""
    wheels = {"signed": True, "yaw_rate_scale_std": SKID_STD}
    return robot(wheels=wheels, vehicle={"track": SKID_ROBOT.track}).with_values(values)


def _vehicle(chassis: Chassis, body_height: float, radars: dict[str, Any]) -> Config:
    imu = {"accel_std": 0.05, "gyro_std": 0.0017, "accel_bias_std": 0.1155, "gyro_bias_std": 0.0577}
    return Config.from_values(
        {
            "body_height": body_height,
            "imu": imu,
            "radars": {"names": list(radars), **radars},
            "vehicle": {"wheelbase": chassis.wheelbase, "track": chassis.track},
            "vehicle.cg_to_rear_axle": round(chassis.rear_to_centre, 6),
        }
    )
