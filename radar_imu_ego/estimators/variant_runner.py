"""Drives `adaptive` or `ahrs` through the kernel's handling of stamps and late data."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, POSE_COVARIANCE, STATES, TWIST_COVARIANCE, UNKNOWN, Biases
from ..filter import records as r
from ..filter.channels import HIDDEN, reading, watch_channels
from ..filter.gate import tally, watch_speed
from ..filter.jit import reader
from ..filter.rings import AID_RING, IMU_RING, SNAPSHOTS, first_after
from ..filter.status import SENSOR_FAULT, STANDSTILL, clock_flags, imu_flags, status_of
from ..filter.step import count_sample, log_innovation
from ..filter.supervisor import sensor_flags
from ..filter.timeline import filter_of, receive, rewind, save
from ..sensors.imu.samples import Imu
from ..sensors.wheels.model import COARSE
from ..sensors.wheels.samples import Wheel
from .buffers import Plan
from .variant import BLIND_ACCEL, BLIND_RATE, Doubt, Variant

_BLANK = np.array([*UNKNOWN, *[0.0] * 72])
_BLANK[[INDEX["status"], INDEX["flags"]]] = 0.0
_DIAGONALS = np.concatenate(
    [TWIST_COVARIANCE + 7 * np.arange(6), POSE_COVARIANCE + 7 * np.arange(6)]
)
_DEVIATIONS = [INDEX[f"{n}_std"] for n in (*STATES[:6], "x", "y", "z", "roll", "pitch", "yaw")]
_READINGS = [INDEX[f"{name}_std"] for name in ("ax", "ay", "az", "wx", "wy", "wz")]


class VariantRunner:
    def __init__(self, plan: Plan, prior: Biases | None) -> None:
        config, self._feeds = plan.config, plan.feeds
        self._wheel_noise = COARSE * config.wheels.speed_std**2
        if config.estimator == "adaptive":
            from .adaptive.estimator import Adaptive

            self._fresh: Variant = Adaptive(config, prior)
        else:
            from .ahrs.estimator import Ahrs

            self._fresh = Ahrs(config, prior)
        self._variant: Variant = self._fresh.copy()
        self._saved: dict[int, Variant] = {}

    def run(self, s: r.Store, events: Array, out: Array, log: Array) -> int:
        """As ``timeline.run``."""
        f, clock, written = filter_of(s), s.clock[0], 0
        for event in events:
            if not receive(s, event):
                continue
            if rewind(s) and f.memory.samples:
                self._variant = self._saved[(clock.snapshots - 1) % SNAPSHOTS].copy()
            if f.memory.samples == 0:
                self._variant = self._fresh.copy()
            while f.memory.samples < clock.samples:
                self._step(s, f, log)
                if save(s):
                    self._saved[(clock.snapshots - 1) % SNAPSHOTS] = self._variant.copy()
            row = _BLANK.copy()
            row[0] = clock.t
            f.memory.started = self._variant.write(row)
            if f.memory.started:
                self._finish(f, row, clock_flags(clock))
                out[written] = row[: out.shape[1]]
                written += 1
        return written

    def biases(self) -> Biases:
        return self._variant.biases()

    def _step(self, s: r.Store, f: r.Filter, log: Array) -> None:
        memory, clock = f.memory, s.clock[0]
        sample = r.imu_sample(s.imu_ring[memory.samples % IMU_RING])
        t = sample.t
        span = range(
            first_after(s.aid_ring, clock.aids, memory.t), first_after(s.aid_ring, clock.aids, t)
        )
        events = [s.aid_ring[i % AID_RING] for i in span]
        count_sample(f, t)
        memory.t, memory.start_t = t, memory.first_t
        if memory.bridged:
            memory.gap_t = t
        imu, doubt = self._watch(f, sample)
        aids = [self._aid(event) for event in events]
        verdicts = self._variant.step(imu, aids, doubt)
        for event, aid, verdict in zip(events, aids, verdicts, strict=True):
            track = s.tracks[int(event[r.SOURCE])]
            if verdict is not None and verdict.variance > 0.0:
                if isinstance(aid, Wheel):
                    watch_speed(track, aid.speed, aid.speed - verdict.innovation, self._wheel_noise)
                tally(f, track, aid.t, *verdict)
                log_innovation(clock, event, track, verdict.accepted, log)
            elif track.t > -np.inf:  # of no use just now, which is not silent
                track.t = aid.t

    def _watch(self, f: r.Filter, sample: r.ImuSample) -> tuple[Imu, Doubt]:
        memory, values, hidden = f.memory, [*sample.accel, *sample.gyro], [0.0, 0.0]
        # A stop excuses a flat IMU, but not one that froze on the way there.
        memory.still = self._variant.standstill and not memory.frozen
        watch_channels(f, sample)
        if memory.still:
            memory.repeated = 0.0
        for i, channel in enumerate(f.channels):
            if channel.saturated or channel.jumped:
                values[i], hidden[i // 3] = reading(f, i), HIDDEN[i // 3]
            if channel.saturated and not memory.frozen:
                memory.saturated_t = sample.t
        doubt = Doubt(memory.frozen, hidden[0], hidden[1], any(track.stuck for track in f.tracks))
        return Imu(sample.t, values[:3], values[3:]), doubt

    def _aid(self, event: Array) -> Any:
        feed = self._feeds[int(event[r.SOURCE])]
        return reader(feed.model.sample)(event).measurement(feed.sensor)  # type: ignore[attr-defined]

    @staticmethod
    def _finish(f: r.Filter, row: Array, flags: int) -> None:
        memory = f.memory
        flags |= int(row[INDEX["flags"]]) | sensor_flags(f) | imu_flags(f)
        flags |= SENSOR_FAULT if memory.frozen else 0
        # So that Health repeats the variant's own verdict.
        memory.alerts, memory.due_t, memory.still = int(flags), memory.t, bool(flags & STANDSTILL)
        for first, blind in ((0, BLIND_ACCEL), (3, BLIND_RATE)):
            if memory.frozen or any(f.channels[first + i].saturated for i in range(3)):
                row[_READINGS[first : first + 3]] += blind
        row[INDEX["flags"]] = flags
        row[INDEX["status"]] = max(row[INDEX["status"]], status_of(flags))
        row[_DIAGONALS] = row[_DEVIATIONS] ** 2
