"""What the method has found: how each sensor differs from its parameters."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...geometry.mounts import Mount
from ...sensors.advice import Probe
from ...sensors.units import DEGREE
from . import fit as f
from .axes import Setup
from .choice import Choice, Quantity
from .motion import WitnessedMotion
from .quantities import ACCEL_UNITS, PROBE

KNOWN_YAW = math.radians(5.0)  # a yaw that is known no better is not known
VAGUE = 0.1  # deviation of a scale


@dataclass
class Rig:
    """What the data say. Changes are from the parameters, or for angles from ``mounts``."""

    motion: WitnessedMotion
    setup: Setup
    blind: list[Probe]  # that do not follow the motion
    unplaced: set[str]
    quantities: list[Quantity] = field(default_factory=list)
    choice: Choice | None = None
    mounts: dict[str, Mount] = field(default_factory=dict)  # by owner, before any fine change
    scatter: dict[str, float] = field(default_factory=dict)
    rival: Setup | None = None  # another that fits alike
    lone_axis: int | None = None  # of the gyro, if its error of scale is of that one alone
    centre_line: str = ""  # what it was taken from, where no parameter placed it

    def quantities_of(self, owner: str) -> dict[str, Quantity]:
        return {q.what: q for q in self.quantities if q.owner == owner}

    def values(self, owner: str, what: str) -> Array:
        quantity = self.quantities_of(owner).get(what)
        return self.choice.x[quantity.index] if self.choice and quantity else np.zeros(1)

    def value(self, owner: str, what: str) -> float:
        return float(self.values(owner, what)[0])

    def std(self, owner: str, what: str) -> float:
        quantity = self.quantities_of(owner).get(what)
        return float(self.choice.stds[quantity].max()) if self.choice and quantity else math.inf

    def move(self, owner: str, what: str) -> float:
        """How far the data would take it, were it free."""
        quantity = self.quantities_of(owner).get(what)
        return (
            float(np.linalg.norm(self.choice.moves[quantity])) if self.choice and quantity else 0.0
        )

    def is_moved(self, owner: str) -> bool:
        """Whether the data suggest another position, surely or not."""
        return (
            self.is_fitted(owner, "position") or self.move(owner, "position") > PROBE["position"][2]
        )

    def slight(self) -> list[Quantity]:
        """Those that differ, of the sensors in which nothing matters."""
        return [
            q
            for q in self.quantities
            if self.is_fitted(q.owner, q.what)
            and not self.matters(q.owner, *self.quantities_of(q.owner))
        ]

    def believe(self) -> bool:
        """Let every change matter, and make the likeliest of the unsure. False if there is none."""
        moves = {
            q: self.move(q.owner, q.what) / q.usual for q in self.quantities if q.owner != "imu"
        }
        likeliest = max(moves, key=moves.__getitem__, default=None)
        unsure = likeliest is not None and moves[likeliest] > 1.0
        if not (self.choice and (unsure or self.slight())):
            return False
        if likeliest and unsure:
            self.choice.x[likeliest.index] += self.choice.moves[likeliest]
        for quantity in self.quantities:
            quantity.matters = 0.0
        return True

    def is_fitted(self, owner: str, what: str) -> bool:
        """Whether it differs from the parameters, and by no round factor."""
        quantity, value = self.quantities_of(owner).get(what), self.value(owner, what)
        return bool(
            self.choice
            and quantity in self.choice.free
            and quantity
            and value not in quantity.units
        )

    def matters(self, owner: str, *whats: str) -> bool:
        return any(
            quantity.forced or np.linalg.norm(self.values(owner, what)) > quantity.matters
            for what, quantity in self.quantities_of(owner).items()
            if what in whats
        )

    def is_farfetched(self) -> bool:
        """Whether it explains the lead by a scale that nothing pins down, or by several axes'."""
        wrong = [q for q in self.quantities if "scale" in q.what and self.matters(q.owner, q.what)]
        vague = [
            q
            for q in wrong
            if self.std(q.owner, q.what) > VAGUE and self.is_fitted(q.owner, q.what)
        ]
        return bool(vague) or sum(q.what.startswith("accel scale ") for q in wrong) > 1

    def aims(self, owner: str) -> bool:
        return self.std(owner, "yaw") < KNOWN_YAW

    def mirrored(self) -> bool:
        """Whether the IMU's axes are left-handed, the accelerometer's and the gyro's alike."""
        accel, gyro = self.setup.accel, self.setup.gyro
        return bool(np.linalg.det(accel) < 0 and (gyro != np.eye(3)).any())

    def imu_scales(self, name: str, coarse: float) -> tuple[float, Array]:
        """The factor for all axes, and one more for each."""
        whats = [f"{name} scale{axis}" for axis in ("", " x", " y", " z")]
        if not self.choice:  # gravity tells a unit to a few per cent
            factors = (DEGREE, *ACCEL_UNITS.values())
            near = [
                f for factor in factors for f in (factor, 1 / factor) if abs(f / coarse - 1) < 0.05
            ]
            return next(iter(near), coarse), np.ones(3)
        logs = [self.value("imu", what) * self.matters("imu", *whats) for what in whats]
        if name == "gyro" and self.lone_axis is not None:
            logs = [0.0, *logs[0] * np.eye(3)[self.lone_axis]]
        return math.exp(logs[0]), np.exp(logs[1:])

    def shown(self, owner: str) -> Mount:
        mount, turn = self.mounts[owner], np.zeros(3)
        turn[:2], turn[2:] = self.values(owner, "tilt"), self.values(owner, "yaw")
        tilt = self.quantities_of(owner).get("tilt")
        if self.choice and tilt and owner in self.unplaced:  # upright, unless the data object
            turn[0] *= abs(turn[0]) > 2.0 * self.choice.stds[tilt][0]
        shift = np.r_[self.values(owner, "position"), 0.0, 0.0][:3]
        return Mount(mount.position + shift, f.aimed(mount, turn))
