"""The estimator that the node and replay share."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config
from ..estimate import COLUMNS, FULL_WIDTH, Biases, Estimate, Health
from ..filter import timeline
from ..filter.compilation.choice import machine_code, may_compile
from ..filter.compilation.native import Bound, Compiled
from ..filter.compilation.packing import packed
from ..filter.linalg import lapack
from ..filter.queue import AID_RING, take_log
from ..filter.records import BA, CORE, EVENT_WIDTH, IMU, NARROWING, SOURCE, X_SHOWN, Store
from ..sensors.imu.samples import Imu
from ..sensors.radar.samples import Scan
from ..sensors.registry import MATCHING
from ..sensors.samples import MOST_EVENTS, Measurement
from .ekf.parts import filter_of
from .ekf.plan import Plan
from .ekf.run import run
from .events import Encoder
from .health import health_of, sensor_groups
from .scan_matching import ScanMatching
from .suspects import Explainer
from .variant_runner import VariantRunner

MOST_WAITING = 256  # aids that `add` collects before it files them without an IMU sample
PLAIN_STRETCH = 500  # events that the plain kernel takes before it looks for the compiled one
NO_LOG = np.zeros((0, 5))

Run = Callable[[Store, Array, Array, Array], int]


class Estimator:
    """Takes measurements in order of arrival and gives an estimate per IMU sample.

    Late, repeated, invalid and implausible measurements are handled and counted, never raised.
    It never waits for a compiler, unless `kernel: numba` asks for that: it starts on the plain
    kernel and hands its state to the compiled one. ``add``, ``reset``, ``health`` and ``biases``
    are the stable interface.
    """

    def __init__(
        self, config: Config, prior: Biases | None = None, *, innovations: bool = False
    ) -> None:
        self.config = config
        self.compiled = False
        self._awaits_code = may_compile(config)
        plan = Plan(config)
        self._encoder, self._store = Encoder(plan), plan.store(prior)
        self._run: Run = run
        self._matching = ScanMatching(plan, self._store) if MATCHING in plan.kinds else None
        self._groups, self._explainer = sensor_groups(plan), Explainer(plan)
        self.sensor_names = tuple(name for name, _, _ in self._groups)
        self._events, self._waiting = np.empty((MOST_WAITING + MOST_EVENTS, EVENT_WIDTH)), 0
        self._out = np.empty((1, FULL_WIDTH))
        self._bound: Bound | None = None  # the compiled kernel, on those two
        self._logs: list[Array] | None = [] if innovations else None
        self._variant: VariantRunner | None = None
        if config.estimator in ("adaptive", "ahrs"):
            self._variant = VariantRunner(plan, prior)
            self._run = self._variant.run
        elif not self._hand_over():
            lapack()  # its import would otherwise hold up the first estimate

    def add(self, measurement: Measurement) -> Estimate | None:
        """The estimate at an IMU sample's stamp, once the filter has started; else None."""
        if matching := self._matching:
            self._proceed(matching)
        self._waiting = self._encoder.write(measurement, self._events, self._waiting)
        if not isinstance(measurement, Imu):
            if matching and isinstance(measurement, Scan):
                matching.add_scan(measurement, self._encoder.member("radar", measurement.sensor, 0))
            if self._waiting >= MOST_WAITING:
                self._flush()
            return None
        row = self._out[: self._flush()].copy()
        if matching:
            matching.add_estimates(row, 1)
        return Estimate(row[0]) if len(row) else None

    def use_pause(self) -> None:
        """Do a part of the scan matching now, which a later ``add`` would otherwise do at once."""
        if self._matching:
            self._proceed(self._matching)
            self._matching.work(finish=False)

    def _proceed(self, matching: ScanMatching) -> None:
        if matching.wait == 0 and len(event := matching.proceed(self._store)):
            self._step(event, 0, False)

    def process(self, batch: Batch, covariances: bool = False) -> Array:
        """A row per accepted IMU sample; the same rows however the input is cut up."""
        self._flush()
        events, samples, matching = self._encoder.batch(batch), batch.count("imu"), self._matching
        scans = matching and "range" in batch.tables.get("doppler", ()) and batch.count("doppler")
        if not matching or (matching.wait is None and not scans):
            return self._step(events, samples, covariances)
        found, after = self._encoder.detections(batch) if scans else (np.zeros((6, 0)), np.zeros(0))
        starts = np.r_[0, np.flatnonzero(events[:, SOURCE] == IMU) + 1]
        pieces, done, given = [], 0, 0
        while True:  # a piece for each match, and one for each time that no scans come
            self._proceed(matching)
            matching.work(finish=True)
            coming = int(after[given]) if given < len(after) else samples + 1
            if matching.wait is None and coming == done:
                matching.add_detections(found[:, given : (given := given + 1)])
            end = coming if matching.wait is None else done + matching.wait
            if matching.wait is not None:
                matching.add_detections(
                    found[:, given : (given := int(np.searchsorted(after, end)))]
                )
            count = min(end, samples) - done
            own = events[starts[done] : starts[end] if end <= samples else None]
            pieces.append(self._step(own, count, covariances))
            matching.add_estimates(pieces[-1].copy(), count)
            if end > samples:
                return np.concatenate(pieces)
            done = end

    def send_points(self, to: Callable[[float, Array], None]) -> None:
        """See ``ScanMatching.on_points``."""
        if self._matching:
            self._matching.on_points = to

    def local_map(self) -> Array:
        """The static detections that scan matching keeps, as rows of x, y and z in odom."""
        return self._matching.matcher.local_map() if self._matching else np.zeros((0, 3))

    def reset(self) -> None:
        """Forget everything, and start again from the next measurements."""
        self._flush()
        timeline.restart(filter_of(self._store), self._store, False)
        if self._matching:
            self._matching.clear()

    def health(self) -> Health:
        self._flush()
        with np.errstate(invalid="ignore"):  # times that have not happened are infinite
            return health_of(self._store, self._explainer, self._groups, self._encoder.unknown)

    def biases(self) -> Biases | None:
        """The IMU's biases, to remember for the next run; None while there is no estimate."""
        store = self._store
        if self._variant is not None and store.memory[0].start.started:
            return self._variant.biases()
        if not store.memory[0].start.had_velocity:
            return None
        x, less = store.work[[X_SHOWN, NARROWING], BA:CORE]
        covariance = store.P[BA:CORE, BA:CORE] - np.outer(less, less)
        return Biases(x, 0.5 * (covariance + covariance.T))

    def take_innovations(self) -> Array:
        """Rows of t, index into ``sensor_names``, innovation, its deviation, and 1 if used."""
        if not self._logs:
            return NO_LOG.copy()
        log, self._logs = np.concatenate(self._logs), []
        group_of = np.zeros(len(self._store.aids))
        for group, (_, _, members) in enumerate(self._groups):
            group_of[members] = group
        log[:, 1] = group_of[log[:, 1].astype(np.intp)]
        return log

    def to_geodetic(
        self, east: Array | float, north: Array | float, up: Array | float
    ) -> tuple[Array, Array, Array]:
        """Latitude, longitude and altitude of points in the map frame; NaN before any fix."""
        grid = getattr(self._encoder.samplers.get("gnss"), "grid", None)
        if grid is None:
            unknown = np.full(np.shape(east), np.nan)
            return unknown, unknown, unknown
        return grid.to_geodetic(east, north, up)

    def _flush(self) -> int:
        """1 if that gave an estimate, which is then in ``_out``."""
        count, self._waiting = self._waiting, 0
        if self._bound:
            return self._bound.with_rows(count)
        self._hand_over()
        return count and self._feed(self._events[:count], self._out)

    def _hand_over(self) -> bool:
        """Go on with the compiled kernel, if it is wanted and has come."""
        if self._awaits_code and machine_code.ready():
            self._store = packed(self._store)
            self._run, self.compiled, self._awaits_code = Compiled(run), True, False
            self._encoder.use_machine_code()
            if self._logs is None:
                self._bound = Bound(run, self._store, self._events, self._out, NO_LOG)
        return self.compiled

    def _step(self, events: Array, samples: int, covariances: bool) -> Array:
        out = np.empty((samples, FULL_WIDTH if covariances else len(COLUMNS)))
        done = written = 0
        while self._awaits_code and not self._hand_over() and len(events) > done + PLAIN_STRETCH:
            written += self._feed(events[done : done + PLAIN_STRETCH], out[written:])
            done += PLAIN_STRETCH
        return out[: written + self._feed(events[done:], out[written:])]

    def _feed(self, events: Array, out: Array) -> int:
        if self._logs is None:
            return self._run(self._store, events, out, NO_LOG)
        log = np.empty(((events[:, SOURCE] != IMU).sum() + AID_RING, 5))
        written = self._run(self._store, events, out, log)
        self._logs.append(take_log(self._store.queue[0], log))
        return written
