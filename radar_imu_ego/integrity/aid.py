"""What the filter knows of an aid, whatever its sensor, and what a sensor declares to add one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Array
from ..filter.initialisation import WINDOW
from ..filter.layout import Blocks
from ..filter.records import NO_HEADING, Sample
from ..filter.vectors import ZERO, Vec
from .aid_status import AidStatus
from .consistency import Trend
from .motion import MotionTest
from .voting import Offset


@dataclass(slots=True)
class Aid:
    """One stream of samples. A sensor's model extends it with its own constants and memory."""

    model: int = -1  # its place in the table of models
    first: int = 0  # the first aid with the same model, which may hold what they share
    position: Vec = ZERO  # in the body frame
    lever: Vec = ZERO  # from the IMU
    turn_lever: float = 0.0  # m/s that it reads per rad/s of a turn on the spot
    variance: float = 0.0  # of one reading, as stated
    i_lag: int = -1  # the state by which its stamps are late
    start_window: float = WINDOW  # s after which a sample is too old to start from
    gives_speed: bool = False  # so it has a vote on whether the filter is lost
    gives_heading: int = NO_HEADING
    slips: bool = False  # it may run away from the ground for a while, which is no fault
    has_peers: bool = False  # one that drifts is outvoted by enough others of its model
    intermittent: bool = False  # its surroundings blind it now and then, which is no fault
    needs_motion: bool = False  # it may send nothing at rest, as a course over the ground
    occasional: bool = False  # it speaks only when it has something to say
    listed: bool = False  # the vehicle is known to have it, so it is waited for and missed
    status: AidStatus = field(default_factory=AidStatus)
    offset: Offset = field(default_factory=Offset)
    trend: Trend = field(default_factory=Trend)
    motion: MotionTest = field(default_factory=MotionTest)


class MeasurementModel(NamedTuple):
    """One way of aiding the filter. Both functions take (filter, aid, sample)."""

    aid: type[Aid]
    sample: type[Sample]
    use: Callable[..., bool]  # put it through ``fusion.admit`` and update; True if it was used
    offer: Callable[..., None] | None = None  # its velocity to start from: see ``first_velocity``


@dataclass
class Feed:
    """What a sensor brings to the filter. It may bring several, as a position and a velocity.

    A field ``i_NAME`` of the aid is set to where the block `NAME.SENSOR`, or `NAME`, starts.
    """

    sensor: str
    model: MeasurementModel
    aid: Aid
    blocks: Blocks = field(default_factory=dict)
    on_road: Array | None = None  # the level direction in which it measures the road's speed
    narrow: Callable[[Aid, Array], None] | None = None  # correlates its states' priors
