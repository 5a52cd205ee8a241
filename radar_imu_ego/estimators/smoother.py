"""A backward pass over a whole drive, in memory that does not grow with it.

The forward pass leaves stretches in a file, each with the filter at its start. The backward pass
repeats each with a history, last first, and leaves its rows in another, to be read forward.
"""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config
from ..errors import InputError
from ..estimate import COLUMNS, FULL_WIDTH, INDEX, POSE_COVARIANCE, Biases, Flag, Status
from ..filter import records as r
from ..filter.compilation.native import Compiled
from ..filter.compilation.packing import packed, packed_records
from ..filter.first_velocity import OLDEST_LINE
from ..filter.odometry import begin_at
from ..filter.queue import AID_RING, IMU_RING, Queue
from ..filter.smoothing import LATER
from ..filter.stamps import LAG_MARGIN, OTHER_CLOCK, Clock
from ..filter.timeline import FRESH, SNAPSHOTS
from ..geometry.series import is_reset
from .ekf.plan import Plan, aligned
from .ekf.run import look_back, run
from .estimator import NO_LOG, Estimator
from .smoothed_path import Path
from .stack import Stack

STRETCH, PIECE = 1600, 4000  # events that are repeated at once; rows that are given at once
_FLAGS, _STATUS, _YAW_STD = INDEX["flags"], INDEX["status"], INDEX["yaw_std"]
_FORWARD = [0, _FLAGS, _YAW_STD]  # the columns that are kept of the forward pass
_OF_THE_CLOCK = int(Flag.RESET | Flag.CLOCK_FAULT)
_RECORDS = {"memory": 1, "channels": 6, "aids": 0}  # how many a snapshot has; 0 says one a source


@dataclass
class Segment:
    """The steps after a snapshot, with all the data that they may look at."""

    snapshot: dict[str, Any]
    imu: Array
    aids: Array
    stamps: Array  # and the rest of _FORWARD, of each estimate that the forward pass gave
    first: bool  # since a reset


@dataclass
class _Run:
    """What is not in a stretch yet, of the time since a reset."""

    snapshot: dict[str, Any]
    events: Array = field(default_factory=lambda: np.zeros((0, r.EVENT_WIDTH)))
    stamps: Array = field(default_factory=lambda: np.zeros((0, len(_FORWARD))))
    first: bool = True
    t: float = math.nan  # of its latest IMU sample


class Smoother(Estimator):
    """An Estimator whose ``smoothed`` gives the rows again, improved by all the data after each."""

    def __init__(
        self, config: Config, prior: Biases | None = None, *, innovations: bool = False
    ) -> None:
        if config.estimator in ("adaptive", "ahrs"):
            raise InputError(
                f"parameter estimator: `{config.estimator}` has no backward pass; "
                "use ekf, thesis or ins to smooth"
            )
        super().__init__(config, prior, innovations=innovations)
        self._prior, self._stretches = prior, Stack()
        self._open = _Run(self._snapshot(FRESH))

    def smoothed(
        self, covariances: bool = False, on_progress: Callable[[float], None] = lambda share: None
    ) -> Iterator[Array]:
        """In pieces, once all has been processed. The odometry's uncertainty stays as it was."""
        self._close(None)
        store = Plan(self.config).store(self._prior)
        backward, pieces = _Backward(store, self.compiled), Stack()
        width = FULL_WIDTH if covariances else len(COLUMNS)
        whole, later = self._stretches.size, list[Array]()
        for stretch in self._stretches:
            later.append(backward.rows(stretch, width))
            if stretch.first or sum(map(len, later)) >= PIECE:
                pieces.push((stretch.first, np.concatenate(later[::-1])))
                later = []
                on_progress(1.0 - self._stretches.size / whole)
        path = Path()
        for first, rows in pieces:
            path = Path() if first else path
            if len(rows):
                path.integrate(rows)
                yield rows

    def _step(self, events: Array, samples: int, covariances: bool) -> Array:
        found = [np.empty((0, FULL_WIDTH if covariances else len(COLUMNS)))]
        for start in range(0, len(events), STRETCH):
            some = events[start : start + STRETCH]
            found.append(super()._step(some, int((some[:, r.SOURCE] == r.IMU).sum()), covariances))
            # The filter has left in each event the time at which it is used.
            self._keep(some[~np.isnan(some[:, r.T])], found[-1])
        return np.concatenate(found)

    def _keep(self, events: Array, rows: Array) -> None:
        imu = np.flatnonzero(events[:, r.SOURCE] == r.IMU)
        steps = np.diff(events[imu, r.T], prepend=self._open.t)
        resets = imu[is_reset(steps, self.config.filter.max_gap)]
        for i, part in enumerate(np.split(events, resets)):
            if i:
                self._close(None)
                self._open = _Run(self._snapshot(FRESH))
            current, t = self._open, part[part[:, r.SOURCE] == r.IMU, r.T]
            current.events = np.concatenate([current.events, part])
            if math.isnan(current.t) and len(t):  # what came before the IMU may be on another clock
                early = np.arange(len(current.events)) < np.argmax(
                    current.events[:, r.SOURCE] == r.IMU
                )
                current.events = current.events[
                    ~early | (current.events[:, r.T] <= t[0] + OTHER_CLOCK)
                ]
            current.t = t[-1] if len(t) else current.t
            own = _leading(rows[: len(t), 0], t) if len(resets) else len(rows)
            if own and current.first and not len(current.stamps):  # a reset may have kept the pose
                x, y, z, yaw = rows[0, [INDEX[name] for name in ("x", "y", "z", "yaw")]].tolist()
                yaw *= bool(self._store.clock[0].resets)
                begin_at(current.snapshot["memory"][0].odom, (x, y, z), yaw)
            current.stamps, rows = (
                np.concatenate([current.stamps, rows[:own, _FORWARD]]),
                rows[own:],
            )
        if len(self._open.events) >= STRETCH and (slot := self._final_slot()) is not None:
            self._close(self._snapshot(slot))
        self._open.events = self._open.events[-(IMU_RING + AID_RING) :]  # should the IMU stay away

    def _final_slot(self) -> int | None:
        """The newest snapshot that no late sample can change."""
        clock, saved = self._store.clock[0], self._store.saved_memory
        limit, since = (
            self.config.filter.max_lag + LAG_MARGIN,
            self._open.snapshot["memory"][0].time.t,
        )
        taken = self._store.snapshots[0].count
        for count in range(taken - 1, max(taken - SNAPSHOTS, 0) - 1, -1):
            if (t := saved[count % SNAPSHOTS].time.t) < clock.t - limit:
                return count % SNAPSHOTS if t > since else None
        return None

    def _snapshot(self, slot: int) -> dict[str, Any]:
        store = self._store
        found: dict[str, Any] = {"x": store.saved_x[slot].copy(), "P": store.saved_P[slot].copy()}
        for name, count in _RECORDS.items():
            count = count or len(store.aids)
            own = getattr(store, f"saved_{name}")[slot * count : (slot + 1) * count]
            found[name] = deepcopy(own) if isinstance(own, list) else own.copy()
        return found

    def _close(self, snapshot: dict[str, Any] | None) -> None:
        """A stretch up to that snapshot, or to the end."""
        current, end = self._open, snapshot["memory"][0].time.t if snapshot else math.inf
        own, done = current.events[current.events[:, r.T] <= end], current.stamps[:, 0] <= end
        is_imu = own[:, r.SOURCE] == r.IMU
        aids = own[~is_imu]
        aids = aids[np.lexsort((aids[:, r.SOURCE], aids[:, r.T]))[-AID_RING:]]
        imu = own[is_imu, : r.IMU_WIDTH][-IMU_RING:]
        self._stretches.push(
            Segment(current.snapshot, imu, aids, current.stamps[done], current.first)
        )
        if snapshot:
            recent = current.events[current.events[:, r.T] > end - OLDEST_LINE]
            self._open = _Run(snapshot, recent, current.stamps[~done], False, current.t)


def _leading(stamps: Array, times: Array) -> int:
    """How many of the first stamps rise, and are among these times."""
    fits = np.isin(stamps, times) & (np.diff(stamps, prepend=-np.inf) > 0)
    return int(np.r_[fits, False].argmin())


class _Backward:
    def __init__(self, store: r.Store, compiled: bool) -> None:
        self._plain, store = store, store._replace(history=aligned(1, len(store.x)))
        self._compiled, self._store = compiled, packed(store) if compiled else store
        self._run = Compiled(run) if compiled else run
        self._look_back = Compiled(look_back) if compiled else look_back
        size = len(store.x)
        self._later = aligned(LATER + 1, size), aligned(size, size), aligned(size, size)

    def rows(self, stretch: Segment, width: int) -> Array:
        """The stretches come last one first."""
        steps = int((stretch.imu[:, r.T] > stretch.snapshot["memory"][0].time.t).sum())
        rows = np.empty((steps, width))
        if steps:
            while not self._traced(stretch, steps, rows):
                history = aligned(2 * self._store.memory[0].noted.rows, len(self._store.x))
                self._store = self._store._replace(history=history)
            rows = rows[: self._look_back(self._store, *self._later, rows)]
        if stretch.first:
            for part in self._later:
                part.fill(0.0)
        # Late data may have let the forward pass start later, or earlier.
        _, own, forward = np.intersect1d(rows[:, 0], stretch.stamps[:, 0], True, True)
        rows = rows if len(own) == len(rows) else rows[own]
        flags = stretch.stamps[forward, 1].astype(int) & _OF_THE_CLOCK
        rows[:, _FLAGS] += flags
        rows[(flags > 0) & (rows[:, _STATUS] == Status.OK), _STATUS] = Status.DEGRADED
        share = stretch.stamps[forward, 2] / np.maximum(rows[:, _YAW_STD], 1e-300)
        share = np.minimum(share, 1.0)[:, None]
        rows[:, [_YAW_STD]] *= share
        rows[:, POSE_COVARIANCE + 5 :: 6] *= share
        rows[:, POSE_COVARIANCE + 30 :] *= share
        return rows

    def _traced(self, stretch: Segment, steps: int, out: Array) -> bool:
        """Repeat it, as if its last IMU sample had just come. False if the history ran out."""
        if len(self._store.history_memory) < steps:
            more = self._as_records([deepcopy(self._plain.memory[0]), *[None] * 2 * steps])
            self._store = self._store._replace(history_memory=more)
        store, imu, aids, own = self._store, stretch.imu, stretch.aids, self._plain.clock[0]
        time = stretch.snapshot["memory"][0].time
        clock = Clock(own.max_lag, own.max_gap, imu[-1, r.T] - 1e-3, int(time.samples) + steps - 1)
        arrived = {"clock": [clock], "queue": [Queue(len(aids))]}
        for name, value in (stretch.snapshot | arrived).items():
            own = deepcopy(value) if isinstance(value, list) else value
            getattr(store, name)[:] = self._as_records(own)
        store.P[store.memory[0].state.in_use :] = 0.0
        places = np.arange(clock.samples - len(imu), clock.samples + 1) % IMU_RING
        store.imu_ring[places[0], r.T] = -np.inf
        store.imu_ring[places[1:]], store.aid_ring[: len(aids)] = imu, aids
        last = np.zeros((1, r.EVENT_WIDTH))
        last[0, : r.IMU_WIDTH] = imu[-1]
        self._run(store, last, out, NO_LOG)
        return bool(store.memory[0].noted.rows <= len(store.history))

    def _as_records(self, records: Any) -> Any:
        return packed_records(records) if self._compiled and isinstance(records, list) else records


def smooth(
    config: Config, batch: Batch, prior: Biases | None = None, covariances: bool = False
) -> Array:
    smoother = Smoother(config, prior)
    none = smoother.process(batch, covariances)[:0]
    return np.concatenate([none, *smoother.smoothed(covariances)])
