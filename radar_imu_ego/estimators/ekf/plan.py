"""From a Config to the kernel's states, records and buffers."""

import math
from copy import deepcopy
from dataclasses import fields, replace
from itertools import permutations
from typing import Any

import numpy as np

from ...arrays import Array
from ...config import Config
from ...estimate import FULL_WIDTH, Biases
from ...filter import records as r
from ...filter.channels import Channel
from ...filter.imu import constant_imu_rows
from ...filter.jit import field_types
from ...filter.layout import LANES, SLOW_FADE, State, imu_blocks
from ...filter.output import constant_rows
from ...filter.predictor import SUMS_WIDTH, Predictor
from ...filter.queue import AID_RING, IMU_RING, Queue
from ...filter.stamps import Clock, Inbox
from ...filter.timeline import SNAPSHOTS, Snapshots
from ...filter.vectors import minus, times
from ...integrity.aid import Aid, Feed
from ...sensors.registry import MODELS, SOURCES
from ...vehicles import vehicle
from .parts import Memory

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
        heard = [k for k in SOURCES if config.estimator in k.estimators and k.enabled(config)]
        pairs = [(kind, feed) for kind in heard for feed in kind.feeds(config)]
        self.kinds, self.feeds = [kind for kind, _ in pairs], [feed for _, feed in pairs]
        self._listed = [not kind.switch and feed.model in MODELS for kind, feed in pairs]
        own, later = vehicle.blocks(config, self.feeds)
        first = imu_blocks(config, any(self._listed)) | own
        for feed, listed in zip(self.feeds, self._listed, strict=True):
            for name, states in feed.blocks.items() if config.estimator == "ekf" else ():
                blocks = first if listed else later  # of a shared block, the narrowest prior holds
                blocks[name] = min(blocks.get(name, states), states, key=lambda s: s[0].std)
        self.first_size = sum(map(len, first.values()))
        self.states: list[State] = []
        self.starts: dict[str, int] = {}
        for name, states in (first | later).items():
            self.starts[name] = len(self.states)
            self.states += states

    def store(self, prior: Biases | None = None) -> r.Store:
        config, slots = self.config, SNAPSHOTS + 1
        padded = -(-(len(self.states) + 2) // LANES) * LANES  # two spare rows serve as scratch
        memory, aids = self._memory(prior is not None), [*map(self._aid, self.feeds, self._listed)]
        work, matrices = self._work(padded), aligned(r.MATRICES, padded, padded)
        self._put_priors(matrices[r.P_START], aids)
        if prior is not None:
            work[r.X_START, r.BA : r.CORE] = prior.mean
            matrices[r.P_START, r.BA : r.CORE, r.BA : r.CORE] = prior.covariance
        constant_imu_rows(memory.imu, matrices[r.H_IMU], matrices[r.IMU_AXES])
        constant_rows(matrices[r.JACOBIAN], memory.imu.origin, memory.state.i_pose)
        imu, pairs = config.imu, zip(self.kinds, self.feeds, strict=True)
        halves = (imu.accel_std**2, imu.accel_range), (imu.gyro_std**2, imu.gyro_range)
        channels = [Channel(*half) for half in halves for _ in range(3)]
        members = (kind.members(config)[feed.sensor] for kind, feed in pairs)
        offsets = [getattr(own, "time_offset", imu.time_offset) for own in members]
        return r.Store(
            memory=[memory],
            aids=aids,
            channels=channels,
            x=aligned(padded),
            P=aligned(padded, padded),
            saved_memory=_snapshots([memory]),
            saved_aids=_snapshots(aids),
            saved_channels=_snapshots(channels),
            saved_x=np.zeros((slots, padded)),
            saved_P=np.zeros((slots, padded, padded)),
            clock=[Clock(config.filter.max_lag, config.filter.max_gap)],
            inboxes=[Inbox(own - imu.time_offset) for own in offsets],  # outputs keep the IMU's
            queue=[Queue()],
            snapshots=[Snapshots()],
            imu_ring=np.zeros((IMU_RING, r.IMU_WIDTH)),
            aid_ring=np.zeros((AID_RING, r.EVENT_WIDTH)),
            H=aligned(6, padded),
            D=aligned(padded, padded),
            work=work,
            matrices=matrices,
            history=np.zeros((0, padded)),
            history_memory=[deepcopy(memory)],
            predictor=[Predictor()],
            imu_sums=np.zeros((IMU_RING, SUMS_WIDTH)),
            held_row=np.zeros((1, FULL_WIDTH)),
        )

    def _work(self, padded: int) -> Array:
        work, states, size = aligned(r.WORK_ROWS, padded), self.states, len(self.states)
        rows = [r.X_START, r.WALK, r.SHARED_SCALE, r.FADE_TIME, r.USUAL]
        declared = [(s.mean, s.walk**2, s.scales_speed, s.fade, s.usual) for s in states]
        work[rows, :size] = np.transpose(declared)
        work[r.LIMIT, :size] = [s.tolerance * s.std * bool(s.suspect) or np.inf for s in states]
        work[r.YAW_BIAS, r.BG : r.CORE] = self.config.imu.mount.R_body_sensor[2]
        if "drifted" in self.starts:
            work[r.YAW_BIAS, self.starts["drifted"]] = 1.0
        fading = sorted((state.fade, i) for i, state in enumerate(states) if state.fade)
        work[r.FADING, : len(fading)] = [i for _, i in fading]
        return work

    def _put_priors(self, prior: Array, aids: list[Aid]) -> None:
        stds = [state.std for state in self.states]
        prior[: len(stds), : len(stds)] = np.diag(np.square(stds))
        for one, other in permutations(aids, 2):
            if one.model == other.model and min(one.i_lag, other.i_lag) >= 0:
                prior[one.i_lag, other.i_lag] = SHARED_LAG * stds[one.i_lag] * stds[other.i_lag]
        for feed, aid in zip(self.feeds, aids, strict=True):
            if feed.narrow:
                feed.narrow(aid, prior)

    def _aid(self, feed: Feed, listed: bool) -> Aid:
        aid = replace(
            deepcopy(feed.aid),
            model=MODELS.index(feed.model) if feed.model in MODELS else -1,
            first=[other.model for other in self.feeds].index(feed.model),
            lever=minus(feed.aid.position, self.config.imu.xyz),
            listed=listed,
        )
        return self._located(aid, feed.sensor)  # type: ignore[no-any-return]

    def _located(self, record: Any, sensor: str = "") -> Any:
        """With each field ``i_NAME`` set to where that block starts."""
        names = (field.name[2:] for field in fields(record) if field.name.startswith("i_"))
        found = {n: self.starts.get(f"{n}.{sensor}", self.starts.get(n, -1)) for n in names}
        return replace(record, **{f"i_{name}": start for name, start in found.items()})

    def _memory(self, has_prior: bool) -> Memory:
        config, imu, ekf = self.config, self.config.imu, self.config.estimator == "ekf"
        fades = [state.fade for state in self.states if state.fade]
        settings: dict[str, dict[str, Any]] = {
            "state": {"extended": ekf, "first_size": self.first_size},
            "process": {"quickly_fading": sum(t < SLOW_FADE for t in fades), "fading": len(fades)},
            "imu": {
                "gravity": config.gravity,
                "position": imu.xyz,
                "origin": times(-1.0, imu.xyz),
                "R_body_imu": tuple(imu.mount.R_body_sensor.ravel().tolist()),
                "shaken": "gradients" in self.starts,
                "stamp_variance": imu.time_offset_std**2 * ekf,
            },
            "gyro": {"prior_variance": imu.gyro_bias_prior**2},
            "mixture": {
                "of_gyro_bias": ekf and imu.gyro_bias_std is None and not has_prior,
                "of_speed_scale": not any(self._listed),
            },
            "odom": {"least_speed": config.filter.standstill_speed},
            "aiding": {
                "gate": config.filter.gate,
                "timeout": config.filter.sensor_timeout,
                "is_aided": len(self.feeds) > 1,
                "awaits_aid": any(self._listed),
            },
            "evidence": {"least_speed": config.filter.standstill_speed},
            "alerts": {"mount_limit": math.radians(imu.mount_warn_deg)},
        }
        parts = {name: part(**settings.get(name, {})) for name, part in field_types(Memory).items()}
        return Memory(**{k: self._located(v) for k, v in (parts | vehicle.records(config)).items()})


def _snapshots(fresh: list[Any]) -> list[Any]:
    """The first slot and the one past the last hold a fresh filter. The others fill when used."""
    return [*deepcopy(fresh), *[None] * len(fresh) * (SNAPSHOTS - 1), *deepcopy(fresh)]
