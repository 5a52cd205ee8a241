"""Everything that the kernel reads and remembers.

Each record is a C struct in machine code, and in plain Python a dataclass with slots, which are
the quickest fields to reach. A sensor's model extends Source, Track and Sample with its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan
from typing import Any, NamedTuple

from ..arrays import Array
from .jit import reader
from .vectors import IDENTITY, ZERO, Nine, Vec

# The states that every setting has. Velocity and its derivative are the IMU point's, in body
# axes; the biases are in the IMU's axes. ``layout.py`` declares all blocks.
V, A, ROLL, PITCH, W, BA, BG, CORE = 0, 3, 6, 7, 8, 11, 14, 17
POSE_STATES = 4  # yaw and position in odom

IMU = 0  # the first source
NO_HEADING, ROUGH_HEADING, PRECISE_HEADING = range(3)
CORRECTION_TIME = 1.0  # s over which the aids' corrections are averaged
SEED_WINDOW = 0.25  # s of data from which the filter starts


@dataclass(slots=True)
class Sample:
    """What one measurement tells the filter, corrected and checked. An event is one as a row."""

    t: float
    source: float  # its number
    count: float  # INVALID, 0 for a message that holds nothing, else how many readings
    fallback: float  # 1 for a second reading of the same message, should the first be rejected
    logged: float


T, SOURCE, COUNT, FALLBACK, LOGGED, HEADER = range(6)
INVALID, EVENT_WIDTH = -1.0, 24


@dataclass(slots=True)
class ImuSample(Sample):
    accel: Vec
    gyro: Vec


IMU_WIDTH = HEADER + 6
imu_sample = reader(ImuSample)


@dataclass(slots=True)
class Source:
    """What never changes about one stream of samples."""

    model: int = -1  # its place in the table of models
    first: int = 0  # the first source with the same model, whose track may hold what they share
    time_offset: float = 0.0  # s, to the IMU's stamps
    position: Vec = ZERO  # in the body frame
    lever: Vec = ZERO  # from the IMU
    turn_lever: float = 0.0  # m/s that it reads per rad/s of a turn on the spot
    variance: float = 0.0  # of one reading, as stated
    seed_window: float = SEED_WINDOW  # s after which a sample is too old to start from
    i_lag: int = -1  # the state by which its stamps are late
    gives_speed: bool = False  # so it has a vote on whether the filter is lost
    gives_heading: int = NO_HEADING
    intermittent: bool = False  # its surroundings blind it now and then, which is no fault
    needs_motion: bool = False  # it may send nothing at rest, as a course over the ground
    listed: bool = False  # the vehicle is known to have it, so it is waited for and missed


@dataclass(slots=True)
class Track:
    """How a source's samples have fared in the filter."""

    t: float = -inf
    interval: float = 1.0
    period: float = 0.0  # the usual interval
    accepted_t: float = -inf
    excused_t: float = -inf  # when it last had a reason to send nothing
    joined: bool = False  # it has been heard since the filter last started
    rejected: int = 0
    share: float = 0.0  # of recent samples, rejected
    faulty: bool = False
    innovation: float = nan
    variance: float = nan
    ratio: float = 0.0
    drift: float = 0.0  # recent mean of the innovation, in sigmas
    lasting_drift: float = 0.0  # the same over seconds, of the used readings
    residual: float = 0.0  # the last one used, in units of the stated noise
    scatter: float = 1.0  # the noise variance that it shows, over the stated one
    reading: float = nan
    repeats: int = 0
    expected: float = 0.0  # the prediction when the reading last changed
    stuck: bool = False
    blind: bool = False  # reads zero while the filter moves, as a covered sensor does
    dissented: bool = False  # it was at fault already before it came to read zero
    dropped: bool = False  # to exactly zero, from a speed that the IMU felt no end of
    blind_time: float = 0.0  # s in all; and so long it has sent nothing, in stops and at speed
    silent_at_rest: float = 0.0
    silent_under_way: float = 0.0
    step: float = 0.0  # m/s in which its readings come, once that has hidden a speed
    steady_velocity: Vec = ZERO  # the sensor's own, less its jitter
    ahead: Vec = ZERO  # mean innovations along x in each manoeuvre; see ``integrity``
    aside: Vec = ZERO
    offset: Vec = ZERO  # m/s by which it has lately put the velocity elsewhere; see ``voting``
    offset_variance: Vec = (inf, inf, inf)  # of one reading of that
    # Its readings in the body's axes, for ``standstill``.
    last_reading: Vec = ZERO
    last_step: Vec = ZERO
    noise: Vec = ZERO
    short_mean: Vec = ZERO
    long_mean: Vec = ZERO
    mean_share: float = 1.0  # of that noise, which is left in the long mean
    consensus: float = 1.0  # recent share of each message's parts that its reading rests on
    shielded: bool = False  # most of those move with the vehicle, so its fallback is what counts


class Model(NamedTuple):
    """One way of aiding the filter. Both functions take (filter, source, track, sample)."""

    source: type[Source]
    track: type[Track]
    sample: type[Sample]
    use: Callable[..., bool]  # judge the sample and fuse it; True if it was used
    seed: Callable[..., None] | None = None  # offer its velocity to start from: see ``seeding``


@dataclass(slots=True)
class Settings:
    """The Config in SI units. ``i_*`` is where a block starts in the state, or -1."""

    first_size: int = 0  # states in use from the start; later blocks join with their first data
    quickly_fading: int = 0  # of the states that fade; the others follow them in the row FADING
    fading: int = 0
    i_road_pitch: int = -1
    i_road_roll: int = -1
    i_slope: int = -1
    i_heave: int = -1
    i_gradients: int = -1
    i_delay: int = -1
    i_accel_scale: int = -1
    i_gyro_scale: int = -1
    i_warm_up: int = -1
    i_drifted: int = -1
    i_false_turn: int = -1
    i_mount: int = -1
    i_cab: int = -1
    i_pose: int = -1
    i_slip: int = -1
    i_height: int = -1
    i_heading: int = -1
    i_map: int = -1
    held: int = POSE_STATES  # of the pose's last states, which no update corrects
    aided: bool = True
    awaits_aid: bool = False  # some source is listed
    on_road: bool = True
    standstill: bool = False
    pools_gyro_bias: bool = False
    sprung: bool = False
    extended: bool = False  # `ekf`, with all that the thesis does not have
    tracing: bool = False  # it writes the tape
    gravity: float = 0.0
    body_height: float = 0.0
    p_imu: Vec = ZERO
    axle_lever: Vec = ZERO  # from the IMU to the body origin
    R_body_imu: Nine = IDENTITY
    accel_variance: float = 0.0
    gyro_variance: float = 0.0
    accel_range: float = 0.0
    gyro_range: float = 0.0
    gyro_bias_variance: float = 0.0
    stamp_variance: float = 0.0  # of the IMU's stamps against the true time
    origin_variance: float = 0.0  # of the body origin's place among the sensors
    mount_limit: float = 0.0
    gate: float = 0.0
    max_lag: float = 0.0
    max_gap: float = 0.0
    timeout: float = 0.0
    standstill_speed: float = 0.0
    wheelbase: float = 0.0
    track: float = 0.0
    no_slip_variance: float = 0.0
    road_pitch_variance: float = 0.0
    road_roll_variance: float = 0.0
    heave_variance: float = 0.0


@dataclass(slots=True)
class Channel:
    """One of the IMU's six, watched for clipping."""

    last: float = 0.0
    peak: float = 0.0
    jitter: float = 0.0
    step: float = 0.0
    level: float = 0.0
    variance: float = 0.0  # of the noise and vibration that it shows
    repeats: int = 0
    usual_repeats: float = 0.0  # which a coarse channel has by chance
    saturated: bool = False
    jumped: bool = False


@dataclass(slots=True)
class Memory:
    """With the state, its covariance, the tracks and the channels: all that a rewind restores."""

    t: float = -inf
    samples: int = 0
    first_t: float = inf
    started: bool = False
    seeded: bool = False
    seed_lines: int = 0
    lost: bool = False  # the velocity is too uncertain to linearise about
    start_t: float = 0.0
    in_use: int = 0  # how many states
    taped: int = 0  # rows of the tape
    dt: float = 0.0
    period: float = 0.01
    bridged: bool = False
    last_rate: Vec = ZERO  # at the previous sample
    recent_accel: Vec = ZERO  # dv/dt and the rate, over about as long as a sensor may lag
    recent_rate: Vec = ZERO
    recent_turning: float = 0.0  # of the yaw rate, per second
    repeated_t: float = inf  # since when the IMU has sent one reading
    repeated: float = 0.0  # recent share of samples that repeat the one before
    frozen: bool = False
    rate_noise: float = 0.0  # how far the gyro's noise reaches
    smooth_force: Vec = ZERO  # the specific force, smoothed as a suspension does
    force: Vec = ZERO  # the same, less its jitter
    leaning_force: float = 0.0  # the lateral force that the body's roll has answered so far
    bounce: float = 0.0  # vertical speed at the springs' frequencies
    roughness: float = 0.0  # its recent mean square
    # When an aid last came: any; one that sees the ground go by, free of slip; and a velocity in
    # the map. And by when the next is due.
    aided_t: float = -inf
    ground_t: float = -inf
    course_t: float = -inf
    due_t: float = -inf
    # How slow a motion the latest reading of zero may have hidden, and when that came.
    hidden_speed: float = 0.0
    hidden_t: float = -inf
    # When other things last happened.
    road_t: float = -inf
    spring_t: float = -inf
    bank_t: float = -inf
    no_slip_t: float = -inf
    decay_t: float = 0.0
    supervised_t: float = -inf
    outvoted_t: float = inf
    claim: float = 0.0  # m/s by which they put the velocity elsewhere, at that time
    blinded_t: float = inf
    suspect_t: float = -inf
    recovered_t: float = -inf
    saturated_t: float = -inf
    gap_t: float = -inf
    astray_t: float = inf  # since when the state has been implausible
    restarts: float = 0.0  # recent ones for that reason
    overruled: float = 0.0  # recent times that the filter gave way to its sensors
    correction: Vec = ZERO  # m/s^2 at which the aids have lately corrected the velocity
    mistrust: Vec = ZERO  # (m/s)^2 per second by which the accelerometer has proved wrong
    outvoted_ahead: bool = False  # which no error of the yaw rate would bring about
    accel_wrong: bool = False
    accel_error: float = 0.0  # the recent mean square of those corrections, while it is mistrusted
    # Another sensor's yaw rate less the gyro's; its integral, and since when they are at odds.
    turn_error: float = 0.0
    turn_doubt: float = 0.0  # the square of that, beyond its noise
    turn_owed: float = 0.0
    disputed_t: float = inf
    stepped_t: float = -inf  # when the gyro was last outvoted
    founded: bool = False  # the IMU felt the vehicle come to the present stop
    discord: float = 0.0  # variance of the velocity that sensors which disagree stand for
    # What ``integrity`` doubts, now and when it last did, and which state or source is to blame.
    doubts: int = 0
    last_doubts: int = 0
    doubted_t: float = -inf  # until when
    strayed: int = 0
    strayed_value: float = 0.0
    follower: int = 0
    slip_offset: float = 0.0  # the recent innovation of the rear axle's model, m/s
    unwitnessed: bool = False  # no sensor measures the sideways velocity
    pushed: bool = False  # sideways, as the IMU and the sensors both show
    sliding: Vec = ZERO  # mean innovations of the rear axle's model in each manoeuvre
    rocking: float = 0.0  # of the IMU, as squared sigmas of the speed sensors' readings
    unshared: float = 0.0  # the part of it that they do not show
    lifting_t: float = inf  # since when the body has plainly left the road's plane
    lifted_t: float = -inf  # when it last had, for long
    described_t: float = -inf  # of the deviations in ``own_row``, unless P has since jumped
    alerts: int = 0  # flags that last until the next supervision
    calibrated_gyro: float = 0.0  # the probability of it
    calibrated_variance: float = 0.0  # of its yaw bias then
    raw_share: float = 0.0  # how far odometry takes the raw gyro for right, with no past to mend
    # The squares of the corrections that have had no process noise yet.
    moved_v: float = 0.0
    moved_tilt: float = 0.0
    moved_rate: float = 0.0
    dropped_scale: float = 0.0  # the part of the speed sensors' scale error that is not believed
    # That error, a second ago.
    scale: float = 0.0
    scale_variance: float = 0.0
    # Odometry, with the rates at the previous sample.
    position: Vec = ZERO
    yaw: float = 0.0
    position_rate: Vec = ZERO
    yaw_rate: float = 0.0
    driven: float = 0.0  # s of driving
    bias_pinned: bool = False  # a stop or a heading has shown the yaw bias
    pinned_t: float = -inf  # when the bias was last measured, or first guessed
    turn_witnessed: bool = False  # a heading vouches for the gyro's scale
    yaw_due: float = 0.0  # the correction that it has yet to take up
    yaw_left: float = 0.0  # and the one that it never will, as the error is too old
    counted: float = 0.0  # m/s by which a lone sensor has lately been ahead, and until when
    counted_t: float = -inf
    position_due: Vec = ZERO  # where the filter's own yaw would have led, from the odometry
    # Standstill.
    still: bool = False
    unturning: bool = False  # a stop is likely enough for the odometry's yaw to wait
    cannot_spin: bool = False
    quiet_t: float = inf  # since when nothing has moved
    vouched: bool = False  # since then, a sensor has shown the speed to be zero
    moving_t: float = -inf  # when a sensor last showed motion, and how fast
    creep: float = 0.0
    resting_t: float = -inf  # when one last showed rest; and that the wheels do not turn it
    unturned_t: float = -inf
    held_t: float = -inf
    mean_gyro: Vec = ZERO
    rest_gyro: Vec = ZERO  # since then
    gyro_sum: Vec = ZERO  # of the readings since ``held_t``, and of those before that are unused
    gyro_count: int = 0
    waiting_sum: Vec = ZERO
    waiting_count: int = 0
    # Outputs that only some aids give.
    has_height: bool = False
    tyre_slip: float = nan
    tyre_slip_t: float = -inf
    slipping_t: float = -inf
    heading_grade: int = NO_HEADING
    heading_floor: float = 0.0  # variance that averaging does not remove
    odom_aligned: bool = False  # odom began as east, north, up
    odom_heading: float = 0.0  # of odom's x axis in map
    has_map: bool = False
    was_located: bool = False
    located: bool = False  # in the map
    map_scale: float = 1.0  # metres of the map per metre driven, here
    map_turn: float = 0.0  # true north lies this far anticlockwise of the map's


@dataclass(slots=True)
class Inbox:
    """What has arrived from a source; a rewind leaves it alone."""

    received: int = 0
    invalid: int = 0
    mistimed: int = 0
    unstamped: int = 0
    stamp: float = nan
    t: float = nan
    interval: float = nan
    soonest: float = 0.0  # s after ``t`` before which no stamp is to be expected
    lag: float = 0.0  # s by which its samples have lately come after the IMU's, at most
    clock_t: float = nan
    offset: float = 0.0
    strays: int = 0
    stray_gap: float = 0.0
    stray_t: float = 0.0
    # Its least delay in this second and in the last; how far that has crept; what is made up for.
    floor: float = inf
    last_floor: float = nan
    floor_t: float = -inf
    floor_count: int = 0
    crept: float = 0.0
    slide: float = 0.0
    off_time: float = 0.0  # recent share of stamps that were unusable or suspect


@dataclass(slots=True)
class Clock:
    """The IMU's time, and the fill of each ring."""

    t: float = -inf
    samples: int = 0
    aids: int = 0
    snapshots: int = 0
    logged: int = 0
    traced: int = 0
    late_t: float = inf  # the oldest aid that has come after the IMU sample of its time
    rewound_t: float = -inf
    jump_t: float = nan
    jump_samples: int = 0
    resets: int = 0
    reset_t: float = -inf
    fault_t: float = -inf
    # For ``carry``: the samples that have sums, the newest one smoothed as the filter would, and
    # the latest that only the filter can judge.
    summed_from: int = 0
    summed: int = 0
    force: Vec = ZERO
    rate: Vec = ZERO
    abrupt_t: float = -inf
    written: int = 0  # the width of ``own_row``; 0 once that is out of date


@dataclass(slots=True)
class Filter:
    """The filter as the kernel's functions pass it around, always as ``f``."""

    settings: Settings
    memory: Memory
    sources: Any
    tracks: Any
    channels: Any
    x: Array
    P: Array
    #: Rows of a measurement's Jacobian.
    H: Array
    #: The transition matrix less the identity.
    D: Array
    #: Rows RESIDUAL, NOISE ... below.
    work: Array
    #: Matrices SCRATCH, H_IMU ... below.
    matrices: Array
    #: For the smoother; see ``tape``.
    tape: Array


RESIDUAL, NOISE, SIGMAS, Q, X_SHOWN, NARROWING, X_CARRIED = range(7)
# These never change.
X_START, WALK, SHARED_SCALE, YAW_BIAS, LIMIT, USUAL, FADING, FADE_TIME, ZEROS = range(7, 16)
SCRATCH, H_IMU, IMU_AXES, JACOBIAN, OUTPUT, P_START = range(6)
WORK_ROWS, MATRICES = ZEROS + 1, P_START + 1


class Store(NamedTuple):
    """Every buffer of one estimator. Single records are sequences of one."""

    settings: Any
    memory: Any
    clock: Any
    sources: Any
    tracks: Any
    channels: Any
    inboxes: Any
    x: Array
    P: Array
    H: Array
    D: Array
    work: Array
    matrices: Array
    tape: Array
    traced_memory: Any
    imu_ring: Array
    imu_sums: Array
    own_row: Array  # while the filter waits: what ``write_rest`` last gave
    aid_ring: Array
    saved_x: Array
    saved_P: Array
    saved_memory: Any
    saved_tracks: Any
    saved_channels: Any
