"""Between the filter and the matcher: estimates and detections one way, an event the other.

A match falls due after a count of IMU samples, so that it is the same however the data are cut up.
Its event follows a few samples later, which lets a node do the work in the pauses between them.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..filter.records import EVENT_WIDTH, YAW_BIAS, Store, T
from ..matching.local_map import (
    AZIMUTH,
    DELAY,
    DOPPLER,
    ELEVATION,
    RADAR,
    RANGE,
    TIME,
    YAWS,
    Calibration,
    is_placed,
)
from ..matching.matcher import WIDTH, Matcher
from ..matching.registration import Registration
from ..matching.trajectory import BIAS, SCALE
from ..sensors.matches import Match
from ..sensors.radar.samples import Scan
from ..sensors.samples import events_of
from .ekf.plan import Plan

PERIOD, FIRST_SAMPLES = 1.0, 50  # s between matches; IMU samples, until its rate is known
SPREAD = 12  # IMU samples from the start of a match to its event, at most
NEAREST = 1.0  # m
SOON = 1e-4  # s after the latest IMU sample, so that the next step uses it and none is repeated
PASSING_SHARE = 4.0  # a radar's yaw and delay count for so much less, as the Doppler shares errors
_NO_EVENT = np.zeros((0, EVENT_WIDTH))


class ScanMatching:
    def __init__(self, plan: Plan, store: Store) -> None:
        radars = plan.config.radars.values()
        self.matcher, self._source = Matcher(plan.config), len(plan.feeds) - 1
        self._first = [kind.name for kind in plan.kinds].index("radar")
        signs = [
            (r.doppler_sign * r.doppler_scale, r.azimuth_sign, r.elevation_sign) for r in radars
        ]
        self._signs = np.transpose(signs)
        self._nearest = np.array(
            [np.inf if r.looks_at_road else max(r.min_range, NEAREST) for r in radars]
        )
        self._turn, count = 0, len(radars)
        #: Is given each match's time and new points, in the body's level frame of then.
        self.on_points: Callable[[float, Array], None] | None = None
        # A match's unknowns, then each radar's delay and scale, as sums of the filter's states.
        sums = np.zeros((YAWS + 3 * count, len(store.x) + 1))
        sums[BIAS, :-1], sums[SCALE, store.memory[0].imu.i_gyro_scale] = store.work[YAW_BIAS], 1.0
        for k, aid in enumerate(store.aids[self._first : self._first + count]):
            sums[YAWS + count + k, aid.i_lag] = sums[YAWS + 2 * count + k, aid.i_scale] = 1.0
            if aid.i_angles >= 0:
                sums[YAWS + k, aid.i_angles : aid.i_angles + 3] = aid.R_body_sensor[6:]
        self._sums = sums[:, :-1]  # an absent state has the index -1
        self._sums[DELAY] = self._sums[YAWS + count : YAWS + 2 * count].mean(0)
        self.clear()

    def clear(self) -> None:
        #: IMU samples until ``proceed`` is due; None until a scan with ranges comes.
        self.wait: int | None = None
        self._rows: list[Array] = []
        self._detections: list[Array] = []
        self._job: Iterator[None] | None = None
        self._event: Array | None = None  # from the start of a match until it is sent
        self.matcher.clear()

    def add_scan(self, scan: Scan, radar: int) -> None:
        if scan.range is not None and radar >= 0:
            found = np.empty((RANGE + 1, len(scan.radial_velocity)))
            found[TIME], found[RADAR], found[DOPPLER] = scan.t, radar, scan.radial_velocity
            found[ELEVATION] = np.nan if scan.elevation is None else scan.elevation
            found[AZIMUTH], found[RANGE] = scan.azimuth, scan.range
            self.add_detections(found)

    def add_detections(self, found: Array) -> None:
        """As recorded."""
        if self.wait is None and is_placed(found).any():
            self.wait = FIRST_SAMPLES
        if self.wait is not None:
            self._detections.append(found)

    def add_estimates(self, rows: Array, samples: int) -> None:
        """Those that so many IMU samples gave."""
        if self.wait is not None:
            self.wait -= samples
            self._rows.append(rows[:, :WIDTH])

    def proceed(self, store: Store) -> Array:
        """Start a match, or end it and give its event, if it has found anything."""
        samples = max(round(PERIOD / store.memory[0].time.period), 4)
        spread = min(SPREAD, samples // 2)
        if self._event is None:
            self.wait = spread
            self._start(store)
            return _NO_EVENT
        self.work(finish=True)
        event, self._event, self.wait = self._event, None, samples - spread
        event[:, T] = store.clock[0].t + SOON
        return event

    def work(self, finish: bool) -> None:
        """A part of the match that is under way, or all of it."""
        for _ in self._job or ():
            if not finish:
                return
        self._job = None

    def __getstate__(self) -> dict[str, Any]:
        self.work(finish=True)  # a generator cannot be pickled
        return vars(self)

    def _start(self, store: Store) -> None:
        found = np.concatenate([np.zeros((RANGE + 1, 0)), *self._detections], 1)
        found, rows = found[:, is_placed(found)], np.concatenate(self._rows)
        if not found.size:
            self.clear()
            return
        self._rows, self._detections = [], []
        radar, count = found[RADAR].astype(np.intp), len(self._nearest)
        inboxes = store.inboxes[self._first : self._first + count]
        found[TIME] += np.array([box.time_offset + box.offset + box.slide for box in inboxes])[
            radar
        ]
        found[DOPPLER:RANGE] *= self._signs[:, radar]
        found = found[:, (found[RANGE] > self._nearest[radar]) & ~(np.abs(found[ELEVATION]) > 1.5)]
        mean, own = self._sums @ store.x, self._sums[: YAWS + count]
        delay, scale = mean[len(own) :].reshape(2, count)
        known = Calibration(mean[: len(own)], own @ store.P @ own.T, 1.0 + scale, delay)
        self._job, self._event = self._match(rows, found, known), _NO_EVENT

    def _match(self, rows: Array, found: Array, known: Calibration) -> Iterator[None]:
        match = yield from self.matcher.match(rows, found, known)
        if self.on_points and len(points := self.matcher.around(newest=True)):
            self.on_points(rows[-1, 0], points)
        if match is not None:
            self._event = self._as_event(match, known)

    def _as_event(self, match: Registration, known: Calibration) -> Array:
        ((information, cross), (_, own)), vector = match.shows(BIAS, SCALE)
        if information <= 0.0:
            return _NO_EVENT
        # Two rows with independent errors: the bias with some of the scale, and the scale alone.
        rate, k = cross / information, self._turn
        values = {"rate": rate, "rate_variance": 1.0 / information, "radar": self._first + k}
        values["rate_error"] = known.mean[BIAS] + rate * known.mean[SCALE] + vector[0] / information
        alone = {"scale": (known.mean[SCALE], own - rate * cross, vector[1] - rate * vector[0])}
        for name, i, mean in (
            ("yaw", YAWS + k, known.mean[YAWS + k]),
            ("delay", DELAY, known.delay[k]),
        ):
            matrix, vector = match.shows(i)
            alone[name] = mean, matrix[0, 0] / PASSING_SHARE, vector[0] / PASSING_SHARE
        for name, (mean, information, step) in alone.items():
            if information > 1.0:
                values |= {name: mean + step / information, f"{name}_variance": 1.0 / information}
        self._turn = (k + 1) % len(self._nearest)
        return events_of(Match, np.zeros(1), self._source, 1, age=match.age, **values)
