"""Drives `adaptive` or `ahrs` through the kernel's handling of stamps and late data."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, POSE_COVARIANCE, STATES, TWIST_COVARIANCE, UNKNOWN, Biases
from ..filter import records as r
from ..filter.channels import HIDDEN, reading, watch_channels
from ..filter.initialisation import set_start
from ..filter.jit import reader
from ..filter.process import set_rest
from ..filter.queue import AID_RING, IMU_RING, first_after, log_innovation
from ..filter.timeline import newest_slot, receive, rewind, save
from ..filter.timing import advance, count_sample
from ..integrity.aid_status import excuse, record, watch_reading
from ..integrity.fusion import expect_aid
from ..integrity.status import (
    STANDSTILL,
    clock_flags,
    imu_flags,
    raise_alerts,
    sensor_flags,
    status_of,
)
from ..sensors.imu.samples import Imu
from ..sensors.wheels.model import COARSE
from ..sensors.wheels.samples import Wheel
from .ekf.parts import filter_of
from .ekf.plan import Plan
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
        """As ``ekf.run.run``."""
        f, clock, written = filter_of(s), s.clock[0], 0
        for event in events:
            if not receive(f, s, event):
                continue
            if rewind(f, s) and f.time.samples:
                self._variant = self._saved[newest_slot(s)].copy()
            if f.time.samples == 0:
                self._variant = self._fresh.copy()
            while f.time.samples < clock.samples:
                self._step(s, f, log)
                if save(f, s):
                    self._saved[newest_slot(s)] = self._variant.copy()
            row = _BLANK.copy()
            row[0] = clock.t
            set_start(f, self._variant.write(row), False, False)
            if f.start.started:
                self._finish(f, row, clock_flags(clock))
                out[written] = row[: out.shape[1]]
                written += 1
        return written

    def biases(self) -> Biases:
        return self._variant.biases()

    def _step(self, s: r.Store, f: r.Filter, log: Array) -> None:
        sample, stored = r.imu_sample(s.imu_ring[f.time.samples % IMU_RING]), s.queue[0].stored
        first, end = (first_after(s.aid_ring, stored, t) for t in (f.time.t, sample.t))
        events = [s.aid_ring[i % AID_RING] for i in range(first, end)]
        count_sample(f, sample.t)
        advance(f, sample.t, f.time.dt)
        imu, doubt = self._watch(f, sample)
        aids = [self._aid(event) for event in events]
        verdicts = self._variant.step(imu, aids, doubt)
        for event, aid, verdict in zip(events, aids, verdicts, strict=True):
            status = f.aids[int(event[r.SOURCE])].status
            if verdict is not None and verdict.variance > 0.0:
                if isinstance(aid, Wheel):
                    predicted = aid.speed - verdict.innovation
                    watch_reading(status, aid.speed, predicted, self._wheel_noise, True)
                record(f, status, aid.t, *verdict)
                log_innovation(s.queue[0], log, event, *verdict)
            else:  # of no use just now, which is not silent
                excuse(status, aid.t)

    def _watch(self, f: r.Filter, sample: r.ImuSample) -> tuple[Imu, Doubt]:
        values, hidden = [*sample.accel, *sample.gyro], [0.0, 0.0]
        # A stop excuses a flat IMU, but not one that froze on the way there.
        set_rest(f, self._variant.standstill and not f.imu_faults.frozen, False, sample.t, False)
        watch_channels(f, sample)
        for i, channel in enumerate(f.channels):
            if channel.saturated or channel.jumped:
                values[i], hidden[i // 3] = reading(f, i), HIDDEN[i // 3]
        stuck = any(aid.status.stuck for aid in f.aids)
        doubt = Doubt(f.imu_faults.frozen, hidden[0], hidden[1], stuck)
        return Imu(sample.t, values[:3], values[3:]), doubt

    def _aid(self, event: Array) -> Any:
        feed = self._feeds[int(event[r.SOURCE])]
        return reader(feed.model.sample)(event).measurement(feed.sensor)  # type: ignore[attr-defined]

    @staticmethod
    def _finish(f: r.Filter, row: Array, flags: int) -> None:
        flags |= int(row[INDEX["flags"]]) | sensor_flags(f, 0.0) | imu_flags(f)
        # So that Health repeats the variant's own verdict.
        raise_alerts(f, int(flags))
        expect_aid(f, 0.0)
        set_rest(f, bool(flags & STANDSTILL), False, f.time.t, False)
        for first, blind in ((0, BLIND_ACCEL), (3, BLIND_RATE)):
            if f.imu_faults.frozen or any(f.channels[first + i].saturated for i in range(3)):
                row[_READINGS[first : first + 3]] += blind
        row[INDEX["flags"]] = flags
        row[INDEX["status"]] = max(row[INDEX["status"]], status_of(flags))
        row[_DIAGONALS] = row[_DEVIATIONS] ** 2
