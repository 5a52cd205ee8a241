"""Scan matching as an aid. It has no data of its own: ``matching`` makes its samples."""

from dataclasses import dataclass

from ..filter.gyro import doubt_yaw_bias
from ..filter.jit import inlined, kernel, viewer
from ..filter.kalman import inflate, innovation_variance, set_innovation, state_row, update
from ..filter.linalg import clear, copy, floats, inner
from ..filter.odometry import note_bias_seen
from ..filter.records import RESIDUAL, YAW_BIAS, Filter, Sample
from ..filter.vectors import at, put, times
from ..integrity.aid import Aid, Feed, MeasurementModel
from ..integrity.fusion import admit, forgive, passes
from ..parameters.fields import section
from ..parameters.filter import MatchingConfig
from ..parameters.general import BaseConfig
from .advice import Advice
from .kind import Kind, Stream
from .messages import Messages
from .mounted import Mounted
from .samples import Sampler

# Real reflectors wander as they are passed, and real azimuths are distorted. So matches share an
# error, of so many rad/s for so many s, which turns the yaw however many of them there are.
SHARED_ERROR, SHARED_TIME = 3e-4, 60.0

_mounted = viewer(Mounted)


@dataclass(slots=True)
class Match(Sample):
    """A variance of 0.0 is for what it does not show."""

    age: float  # s to the middle of what was matched
    rate_error: float  # of the gyro about the body's z axis: its bias, and its scale times ``rate``
    rate: float
    rate_variance: float
    scale: float
    scale_variance: float
    radar: float  # the source of the one whose turn it is
    yaw: float
    yaw_variance: float
    delay: float
    delay_variance: float


@kernel
def use_match(f: Filter, aid: Aid, match: Match) -> bool:
    clear(f.H, 1)
    copy(f.H[0], f.work[YAW_BIAS], len(f.x))
    if f.gyro.i_warm_up >= 0:
        put(floats(f.H), 0, f.gyro.i_warm_up, times(-match.age, at(f.imu.R_body_imu, 6)))
    if f.imu.i_gyro_scale >= 0:
        f.H[0, f.imu.i_gyro_scale] = match.rate
    set_innovation(f, 0, match.rate_error - inner(f.H[0], f.x), match.rate_variance)
    if not admit(f, aid, match, 1, 0.0, True):
        if aid.status.faulty and f.gyro.prior_variance > 0.0:  # the surroundings do not turn
            doubt_yaw_bias(f, f.work[RESIDUAL, 0], aid.status.interval)
            forgive(aid)
        return False
    update(f, 1)
    note_bias_seen(f)
    inflate(f, f.state.i_pose, 2.0 * SHARED_ERROR**2 * SHARED_TIME * aid.status.interval)
    radar = _mounted(f.aids[int(match.radar)])
    _use_state(f, f.imu.i_gyro_scale, match.scale, match.scale_variance)
    _use_state(f, radar.i_lag, match.delay, match.delay_variance)
    if radar.i_angles >= 0:
        clear(f.H, 1)
        put(floats(f.H), 0, radar.i_angles, at(radar.R_body_sensor, 6))
        set_innovation(f, 0, match.yaw - inner(f.H[0], f.x), match.yaw_variance)
        _use_row(f, match.yaw_variance)
    return True


@inlined
def _use_state(f: Filter, i: int, value: float, variance: float) -> None:
    if i >= 0:
        state_row(f, i, value, variance)
        _use_row(f, variance)


@kernel
def _use_row(f: Filter, variance: float) -> None:
    if variance > 0.0 and passes(f, f.work[RESIDUAL, 0], innovation_variance(f, 0)):
        update(f, 1)


MODEL = MeasurementModel(Aid, Match, use_match)


def feeds(config: BaseConfig) -> list[Feed]:
    scanning = any(r.type != "doppler" and not r.looks_at_road for r in config.radars.values())
    return [Feed("scan_matching", MODEL, Aid(occasional=True))] if scanning else []


KIND = Kind(
    name="scan_matching",
    group="scan_matching",
    parameters={"scan_matching": section(MatchingConfig)},
    measurements=(),
    stream=Stream("matches", {}, ()),
    sampler=Sampler,
    messages=Messages,
    advice=Advice("scan matching", "scan_matching.enabled", sees_traffic=lambda own: True),
    models=(MODEL,),
    feeds=feeds,
    estimators=("ekf",),
    switch="scan_matching.enabled",
)
