"""From a Config to the kernel's settings and buffers."""

import math
from dataclasses import fields
from itertools import permutations
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..estimate import FULL_WIDTH, Biases
from ..filter import records as r
from ..filter.carry import SUMS_WIDTH
from ..filter.imu import constant_imu_rows
from ..filter.layout import LANES, SLOW_FADE, Feed, State, blocks, is_ideal
from ..filter.output import constant_rows
from ..filter.rings import AID_RING, IMU_RING, SNAPSHOTS
from ..filter.vectors import plus, times
from ..sensors.kind import Kind
from ..sensors.registry import KINDS, MODELS

ORIGIN_STD = 0.05  # m to which a tape finds the rear axle's centre from the sensors
SHARED_LAG = 0.9  # of the variance of their delays: sensors of a kind share a driver and a bus


def aligned(*shape: int) -> Array:
    """Zeros that start on a line of the cache, so that no vector instruction spans two."""
    room = np.zeros(math.prod(shape) + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + math.prod(shape)].reshape(shape)


class Plan:
    """The sources that an estimator listens to, the IMU first, and the states that it has."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.kinds: list[Kind] = []  # of each feed
        self.feeds: list[Feed] = []
        for kind in KINDS:
            if config.estimator in kind.estimators and kind.enabled(config):
                for feed in kind.feeds(config):
                    self._add(kind, feed)
        first, later = blocks(config, self.feeds)
        self.first_size = sum(map(len, first.values()))
        self.states: list[State] = []
        self.starts: dict[str, int] = {}
        for name, states in (first | later).items():
            self.starts[name] = len(self.states)
            self.states += states
        for feed in self.feeds:
            self._index(feed.source, feed.sensor)

    def store(self, prior: Biases | None = None) -> r.Store:
        states, size, slots = self.states, len(self.states), SNAPSHOTS + 1
        padded = -(-(size + 2) // LANES) * LANES  # two spare rows serve as scratch
        work, matrices = aligned(r.WORK_ROWS, padded), aligned(r.MATRICES, padded, padded)
        declared = [(s.mean, s.walk**2, s.scales_speed, s.fade, s.usual) for s in states]
        work[[r.X_START, r.WALK, r.SHARED_SCALE, r.FADE_TIME, r.USUAL], :size] = np.transpose(
            declared
        )
        work[r.YAW_BIAS, r.BG : r.CORE] = self.config.imu.mount.R_body_sensor[2]
        if "drifted" in self.starts:
            work[r.YAW_BIAS, self.starts["drifted"]] = 1.0
        work[r.LIMIT, :size] = [
            s.tolerance * s.std if s.suspect and s.std else np.inf for s in states
        ]
        matrices[r.P_START, :size, :size] = np.diag([state.std**2 for state in states])
        if prior is not None:
            work[r.X_START, r.BA : r.CORE] = prior.mean
            matrices[r.P_START, r.BA : r.CORE, r.BA : r.CORE] = prior.covariance
        for one, other in permutations((feed.source for feed in self.feeds), 2):
            if one.model == other.model and min(one.i_lag, other.i_lag) >= 0:
                shared = SHARED_LAG * states[one.i_lag].std * states[other.i_lag].std
                matrices[r.P_START, one.i_lag, other.i_lag] = shared
        for feed in self.feeds:
            if feed.narrow:
                feed.narrow(matrices[r.P_START])
        settings = self._settings(prior is not None)
        fading = sorted((state.fade, i) for i, state in enumerate(states) if state.fade)
        work[r.FADING, : len(fading)] = [i for _, i in fading]
        settings.quickly_fading = sum(time < SLOW_FADE for time, _ in fading)
        settings.fading = len(fading)
        constant_imu_rows(settings, matrices[r.H_IMU], matrices[r.IMU_AXES])
        constant_rows(settings, matrices[r.JACOBIAN])
        return r.Store(
            settings=[settings],
            memory=[r.Memory()],
            clock=[r.Clock(snapshots=1)],
            sources=[feed.source for feed in self.feeds],
            tracks=[feed.model.track() for feed in self.feeds],
            channels=[r.Channel() for _ in range(6)],
            inboxes=[r.Inbox() for _ in self.feeds],
            x=aligned(padded),
            P=aligned(padded, padded),
            H=aligned(6, padded),
            D=aligned(padded, padded),
            work=work,
            matrices=matrices,
            tape=np.zeros((0, padded)),
            traced_memory=[r.Memory()],
            imu_ring=np.zeros((IMU_RING, r.IMU_WIDTH)),
            imu_sums=np.zeros((IMU_RING, SUMS_WIDTH)),
            own_row=np.zeros((1, FULL_WIDTH)),
            aid_ring=np.zeros((AID_RING, r.EVENT_WIDTH)),
            saved_x=np.zeros((slots, padded)),
            saved_P=np.zeros((slots, padded, padded)),
            saved_memory=[r.Memory() for _ in range(slots)],
            saved_tracks=[feed.model.track() for feed in self.feeds * slots],
            saved_channels=[r.Channel() for _ in range(6 * slots)],
        )

    def _add(self, kind: Kind, feed: Feed) -> None:
        source, imu = feed.source, self.config.imu
        self.kinds.append(kind)
        self.feeds.append(feed)
        if feed.model in MODELS:
            source.model, source.listed = MODELS.index(feed.model), not kind.switch
        source.first = [other.model for other in self.feeds].index(feed.model)
        source.lever = plus(source.position, -1.0, imu.xyz)
        # Output stamps stay the IMU's own.
        source.time_offset = kind.members(self.config)[feed.sensor].time_offset - imu.time_offset

    def _index(self, record: Any, sensor: str = "") -> None:
        for name in (field.name[2:] for field in fields(record) if field.name.startswith("i_")):
            start = self.starts.get(f"{name}.{sensor}", self.starts.get(name, -1))
            setattr(record, f"i_{name}", start)

    def _settings(self, has_prior: bool) -> r.Settings:
        config = self.config
        imu, vehicle, ekf = config.imu, config.vehicle, config.estimator == "ekf"
        real = ekf and not is_ideal(self.feeds)
        settings = r.Settings(
            first_size=self.first_size,
            held=r.POSE_STATES - ekf,
            stamp_variance=imu.time_offset_std**2 * real,
            origin_variance=ORIGIN_STD**2 * real,
            aided=len(self.feeds) > 1,
            awaits_aid=any(feed.source.listed for feed in self.feeds),
            axle_lever=times(-1.0, imu.xyz),
            on_road=vehicle.on_road,
            standstill=ekf and config.filter.standstill,
            pools_gyro_bias=ekf and imu.gyro_bias_std is None and not has_prior,
            sprung="gradients" in self.starts,
            extended=ekf,
            gravity=config.gravity,
            body_height=config.body_height,
            p_imu=imu.xyz,
            R_body_imu=tuple(imu.mount.R_body_sensor.ravel().tolist()),
            accel_variance=imu.accel_std**2,
            gyro_variance=imu.gyro_std**2,
            accel_range=imu.accel_range,
            gyro_range=imu.gyro_range,
            gyro_bias_variance=imu.gyro_bias_prior**2,
            mount_limit=math.radians(imu.mount_warn_deg),
            gate=config.filter.gate,
            max_lag=config.filter.max_lag,
            max_gap=config.filter.max_gap,
            timeout=config.filter.sensor_timeout,
            standstill_speed=config.filter.standstill_speed,
            wheelbase=vehicle.wheelbase,
            track=vehicle.track,
            no_slip_variance=vehicle.no_slip_std**2,
            road_pitch_variance=math.radians(vehicle.pitch_std_deg) ** 2,
            road_roll_variance=math.radians(vehicle.roll_std_deg) ** 2,
            heave_variance=vehicle.heave_std**2,
        )
        self._index(settings)
        return settings
