"""The most telling stretches of a recording, from batches of any size and on one steady clock."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config
from ..geometry.series import robust_std
from ..sensors.advice import STEP, Series, Witness, cell_means
from ..sensors.imu.samples import ACCEL, GYRO
from ..sensors.registry import kind_of
from ..sensors.samples import LARGEST
from ..sensors.tables import corrected, members_of
from .evidence import Evidence, on_grid, smoothed
from .method.timing import LONGEST_DELAY

LENGTH, KEPT = 30.0, 6  # s of one stretch, and how many are kept
IDLE = 0.1  # of the liveliest stretch's motion; more than one such would drown it
MOST_ROWS = 400_000  # of one stretch, should the clock stand still
MOST_POINTS = 100  # of one scan
SPIKE = 20.0  # times the size of nearly all others, from which an IMU's sample is corrupt


@dataclass
class _Stretch:
    start: float
    stamp: float  # the IMU's own, at that start
    imu: Array  # t, acceleration and rate, as means over each STEP
    noise: Array  # of the accelerometer and the gyro, and the sampling period
    excitement: Array  # how much the two vary
    series: dict[str, Series]
    clocks: dict[str, float]


class Collector:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._kept: list[_Stretch] = []
        self._pending: list[Batch] = []
        self._stamp = np.nan  # the IMU's latest
        self._clock = 0.0  # s of data so far, with each jump of the stamps counted as one
        self._index = self._rows = 0  # of the stretch that is filling
        #: Counts the stretches that were kept, so that a caller sees when there is more to see.
        self.taken = 0

    def add(self, recorded: Batch) -> None:
        """Values as recorded, in the order of arrival."""
        batch = corrected(recorded, self._config)
        clocks = self._clocks(batch)
        for stream, columns in clocks.items():
            batch.tables[stream] = batch.tables.get(stream, {}) | columns
        batch = _thinned(batch.without(*(set(batch.tables) - set(clocks))))
        for index in range(self._index, int(self._clock // LENGTH) + 1):
            if index > self._index or self._rows > MOST_ROWS:
                self._close()
            start = index * LENGTH if index > self._index else -np.inf
            last = index == self._clock // LENGTH
            self._pending.append(batch.between(start, np.inf if last else (index + 1) * LENGTH))
            self._rows += sum(map(self._pending[-1].count, clocks))
            self._index = index

    def evidence(self) -> Evidence | None:
        """None if there are under two seconds."""
        kept = self._best(self._stretch())
        lively = sum(bool((s.excitement > IDLE * kept[0].excitement).any()) for s in kept)
        kept = sorted(kept[: lively + 1], key=lambda stretch: stretch.start)
        imu = cell_means(np.concatenate([s.imu for s in kept])) if kept else np.empty((0, 7))
        fresh = np.r_[True, (np.abs(np.diff(imu[:, 1:], axis=0)) > 1e-12).any(1)]
        imu = imu[fresh] if fresh.mean() > 0.05 and len(imu) else imu  # a frozen IMU shows nothing
        if len(imu) < 10 or imu[-1, 0] - imu[0, 0] < 2.0:
            return None
        parts = defaultdict(list)
        for name, series in (item for stretch in kept for item in stretch.series.items()):
            parts[name].append(series.rows)
        series_of = {}
        for name, rows in parts.items():
            width = max(part.shape[1] for part in rows)  # a radar may send beams and scans
            series_of[name] = Series(np.concatenate([p for p in rows if p.shape[1] == width]))
        t, values = on_grid(imu)
        accel_noise, gyro_noise, period = np.median([s.noise for s in kept], axis=0).tolist()
        inertial = t, values[:, :3], values[:, 3:], accel_noise, gyro_noise, period
        return Evidence(*inertial, series_of, kept[0].clocks)

    def liveliest(self, seconds: float) -> float:
        """The IMU's stamp from which most happens; the first, if there are only so many seconds."""
        kept = self._best(self._stretch(), reduced=False)
        early = [stretch for stretch in kept if stretch.start <= self._clock - seconds + LENGTH]
        return early[0].stamp if early and self._clock > seconds else -1e300

    def _close(self) -> None:
        stretch = self._stretch()
        self._kept = self._best(stretch)
        self.taken += any(other is stretch for other in self._kept)
        self._pending, self._rows = [], 0

    def _best(self, stretch: _Stretch | None, reduced: bool = True) -> list[_Stretch]:
        """Of those kept and this one, the liveliest first. Only then is this one reduced."""
        found = [*self._kept, *filter(None, [stretch])]
        if stretch:
            excitement = np.array([other.excitement for other in found])
            # Each by its own measure, as its unit is not known. Of two alike, the earlier stays.
            rank = (excitement / (excitement.max(0) + 1e-12)).sum(1)
            rank[-1] *= 0.9
            found = [found[i] for i in np.argsort(-rank, kind="stable")[:KEPT]]
            if reduced and any(other is stretch for other in found):
                self._reduce(stretch)
        return found

    def _stretch(self) -> _Stretch | None:
        """The one that is filling, with its IMU alone."""
        rows = [batch.columns("imu", "t", *ACCEL, *GYRO, "stamp") for batch in self._pending]
        imu = np.concatenate([np.empty((0, 8)), *rows])
        imu = imu[(np.abs(imu[:, 1:7]) < LARGEST).all(axis=1)]
        if len(imu) < 5:
            return None
        sizes = np.linalg.norm(imu[:, 1:7].reshape(-1, 2, 3), axis=2)
        imu = imu[(sizes <= SPIKE * np.percentile(sizes, 98, axis=0)).all(1)]
        # Second differences leave the noise, times sqrt(6), and hardly any of the motion.
        noise = [
            robust_std(part) / 6**0.5 for part in np.split(np.diff(imu[:, 1:7], 2, axis=0), 2, 1)
        ]
        cells = cell_means(imu[:, :7])
        slow = smoothed(cells[:, 1:], np.ones(len(cells), bool))
        excitement = np.sqrt(slow.var(0).reshape(2, 3).sum(1) * len(cells) * STEP)
        period = np.median(np.diff(imu[:, 0]))
        return _Stretch(imu[0, 0], imu[0, 7], cells, np.r_[noise, period], excitement, {}, {})

    def _reduce(self, stretch: _Stretch) -> None:
        batch = Batch.concatenate([batch.without("imu") for batch in self._pending])
        for stream, table in batch.tables.items():
            kind = kind_of(stream)
            if not kind.enabled(self._config):
                continue
            for name, series in kind.advice.witness(self._config).series(batch):
                series.rows[:, 1:4][~(np.abs(series.rows[:, 1:4]) < LARGEST)] = np.nan
                if len(series.rows) and (series.rows.shape[1] > 7 or len(series.axes)):
                    stretch.series[name] = series
            names = list(kind.members(self._config))
            members = members_of(batch, kind, {name: i for i, name in enumerate(names)})
            for i, name in enumerate(names):
                own = table["lead"][(members == i) & np.isfinite(table["lead"])]
                if len(own) and abs(lead := float(np.median(own))) > LONGEST_DELAY:
                    stretch.clocks[kind.key(name)] = lead

    def _clocks(self, batch: Batch) -> dict[str, dict[str, Array]]:
        """Each row's ``t`` on the steady clock, or NaN; and its stamp, or its lead on the IMU's."""
        stamped = np.abs(batch.column("imu", "t")) < 1e12
        stamps = np.r_[self._stamp, batch.column("imu", "t")[stamped]]
        steps = np.diff(stamps)
        steady = np.cumsum(np.r_[self._clock, np.where(np.abs(steps) < 5.0, steps, 1.0)])
        steady = np.maximum.accumulate(steady)
        clocks = {"imu": {"t": np.full(len(stamped), np.nan), "stamp": batch.column("imu", "t")}}
        clocks["imu"]["t"][stamped] = steady[1:]
        for stream in (name for name in batch.tables if name != "imu" and _bears_witness(name)):
            table, t = batch.tables[stream], batch.column(stream, "t")
            if "arrival" in table:
                latest = np.searchsorted(batch.column("imu", "arrival")[stamped], table["arrival"])
            else:
                latest = np.searchsorted(np.maximum.accumulate(stamps[1:]), t)
            lead = t - stamps[latest]
            # A row without a stamp, or on another clock, is as old as its arrival.
            fallback = 0.0 if "arrival" in table else np.nan
            t = steady[latest] + np.where(np.abs(lead) < LONGEST_DELAY, lead, fallback)
            clocks[stream] = {"t": t, "lead": lead}
        self._stamp, self._clock = stamps[-1], steady[-1]
        return clocks


def _bears_witness(stream: str) -> bool:
    return kind_of(stream).advice.witness is not Witness


def _thinned(batch: Batch) -> Batch:
    """With at most MOST_POINTS rows of each measurement."""
    for stream in [stream for stream in batch.tables if batch.count(stream) > MOST_POINTS]:
        starts = kind_of(stream).sampler.starts(batch, stream)
        sizes = np.diff(np.r_[starts, batch.count(stream)])
        if sizes.max() > MOST_POINTS:
            place = np.arange(batch.count(stream)) - np.repeat(starts, sizes)
            batch = batch.select(stream, place % np.repeat(-(-sizes // MOST_POINTS), sizes) == 0)
    return batch
