"""What `adaptive` and `ahrs` implement to run behind the Estimator.

The Estimator corrects units, checks values, watches the IMU's channels, orders measurements in
time, rewinds for late ones and resets on a clock jump. A variant only steps forward.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..arrays import Array
from ..estimate import Biases
from ..sensors.gnss.samples import Gnss
from ..sensors.imu.samples import Imu
from ..sensors.magnetometer.samples import Mag
from ..sensors.suspension.samples import Suspension
from ..sensors.wheels.samples import Wheel


class GateResult(NamedTuple):
    """What became of one aid, for the sensor's health record."""

    innovation: float
    variance: float
    accepted: bool


class Doubt(NamedTuple):
    """What the checks of the input have found at one IMU sample."""

    frozen: bool = False  # the IMU says nothing at all
    push: float = 0.0  # (m/s)^2 per second that saturated or jumping channels may hide
    turn: float = 0.0  # rad^2 per second, likewise
    stuck: bool = False  # the wheels repeat one speed, though it has changed


SOUND = Doubt()
BLIND_ACCEL, BLIND_RATE = 3.0, 0.3  # m/s^2 and rad/s, one sigma: what goes on while no IMU tells


class Variant(Protocol):
    """Built as ``cls(config, prior)``, where ``prior`` is a Biases or None."""

    @property
    def standstill(self) -> bool:
        """Whether it stands, so that a coarse IMU may be flat without being frozen."""

    def step(
        self, imu: Imu, aids: Sequence[Wheel | Gnss | Mag | Suspension], doubt: Doubt = SOUND
    ) -> Sequence[GateResult | None]:
        """Advance to this IMU sample, with the aids stamped since the one before.

        Stamps rise strictly, by a microsecond or by up to ``filter.max_gap``. Values are
        corrected, and in each sensor's own axes. The IMU's are within its range: a doubted channel
        reads its recent level. A Wheel has ``speed`` filled in; a Gnss has its standard deviations
        filled in. Returns one entry per aid, None for one that the variant has no use for.
        """

    def write(self, row: Array) -> bool:
        """Fill what is known of an estimate row with covariances; False while there is none.

        The row arrives with ``t`` set, NaN values, infinite standard deviations, zero
        covariances, and zero status and flags. Covariance diagonals are set afterwards from the
        standard deviations.
        """

    def biases(self) -> Biases:
        """The biases to remember for the next run."""

    def copy(self) -> "Variant":
        """An independent copy, to rewind to. Called once per IMU sample."""
