"""The time of the filter's own step, which may lie behind the newest sample."""

import math
from dataclasses import dataclass

from .jit import inlined
from .records import Filter

GAP, GAP_PERIODS = 0.25, 3.0  # s, and periods, without IMU samples that cannot be integrated over
PERIOD_WEIGHT = 0.01  # of one step in the IMU's usual period


@dataclass(slots=True)
class StepTime:
    t: float = -math.inf
    dt: float = 0.0
    period: float = 0.01  # the IMU's usual one
    samples: int = 0
    first_t: float = math.inf
    bridged: bool = False  # this step crosses a gap of the IMU
    gap_t: float = -math.inf  # when the latest gap ended


@inlined
def count_sample(f: Filter, t: float) -> None:
    """The step to this stamp begins. ``advance`` then takes the filter there."""
    time = f.time
    time.samples += 1
    time.first_t = min(time.first_t, t)
    time.dt = t - time.t if time.samples > 1 else time.period
    time.bridged = f.start.started and time.dt > max(GAP, GAP_PERIODS * time.period)
    time.gap_t = t if time.bridged else time.gap_t
    weight = max(PERIOD_WEIGHT, 1.0 / time.samples)
    time.period += weight * (min(time.dt, GAP) - time.period)


@inlined
def advance(f: Filter, t: float, dt: float) -> None:
    f.time.t, f.time.dt = t, dt
