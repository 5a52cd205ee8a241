"""A radar's own velocity from its detections alone, and the parameters that mend it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...batch import Batch
from ...finding import Finding
from ..advice import STEP, Advice, Change, Probe, Series, Witness, rounded
from ..samples import FASTEST
from .reduction import carried
from .scans import directions, largest_clusters
from .wrapping import SCANS_NEEDED, beam_limit, wrap_finding, wrapped_scans

ENOUGH = 15  # detections; the scans of one STEP are pooled until they have so many
VAGUE = 1.0  # m/s; an axis that is known no better is not given
NOISIEST = 4.0  # times doppler_std; detections that agree no better do not agree
SELDOM = 0.2  # share of the full scans that agree on a velocity, below which none truly does
SIZE, NOISE, PEAK, WRAPPED = range(7, 11)  # a scan's own columns


class RadarWitness(Witness):
    def probes(self) -> list[Probe]:
        return [
            Probe(f"radars.{name}", who, own, own.mount, own.scale_std, mounted=True, aimed=True)
            for name, own in self.config.radars.items()
            for who in [ADVICE.who.format(name=name)]
        ]

    def series(self, batch: Batch) -> Iterator[tuple[str, Series]]:
        rows = batch.columns("doppler", "t", "radial_velocity", "azimuth", "elevation", "range")
        sensors = batch.column("doppler", "sensor")
        for sensor, name in enumerate(batch.names):
            if radar := self.config.radars.get(name):
                own = rows[(sensors == sensor) & (np.abs(rows[:, 1]) < 10.0 * FASTEST)]
                scans = own[np.isfinite(own[:, 2]) & ~(own[:, 4] < radar.min_range)]
                if len(scans):
                    yield f"radars.{name}", _scans(scans, radar.doppler_std)
                elif len(own := own[np.isnan(own[:, 2])]):
                    yield f"radars.{name}", Series.of(own[:, 0], -own[:, 1])

    def remarks(self, series: dict[str, Series], speed: Series | None) -> Iterator[Finding]:
        on_road, wraps = self.config.vehicle.on_road, False
        for probe in [probe for probe in self.probes() if probe.name in series]:
            own, radar = series[probe.name], probe.own
            if is_scan(own):
                peak, full = float(own.rows[:, PEAK].max()), own.rows[:, SIZE] >= ENOUGH
                limit = peak if own.rows[:, WRAPPED].sum() >= SCANS_NEEDED else None
                agree = np.isfinite(own.rows[full, 1:4]).any(1)
                if not limit and full.sum() > 20 and agree.mean() < SELDOM:
                    del series[probe.name]
                    yield _no_doppler(probe, "its detections do not agree on any one velocity")
            else:
                peak, limit = np.inf, beam_limit(own, radar, speed if on_road else None)
            if limit and (finding := wrap_finding(probe.key, radar, limit)):
                wraps = True
                yield finding
            if on_road and 0.0 < 0.8 * radar.max_doppler * radar.doppler_scale < peak:
                series.pop(probe.name, None)  # wrapped readings are not its velocity
        for probe in self.probes() if wraps else ():  # and the others may wrap unseen
            series.pop(probe.name, None)

    def blind(self, probe: Probe, series: Series) -> Finding | None:
        if not is_scan(series):
            return None
        if np.percentile(np.abs(series.steady), 90) > 3.0 * probe.own.doppler_std:
            return _no_doppler(
                probe, "its scans do not follow the vehicle's motion (or it sees only traffic)"
            )
        return _no_doppler(
            probe,
            "its scans read zero while the vehicle drives, as a field does that is compensated "
            "for the vehicle's own motion",
        )

    def mend(self, probe: Probe, series: Series, change: Change) -> dict[str, Any]:
        """A half turn or a quarter is the mount's; what is left of the axes is three signs."""
        radar, axes = probe.own, change.axes
        values = {"doppler_scale": rounded(radar.doppler_scale * change.scale)}
        signs = np.diag(axes).copy()
        block = axes[np.ix_(series.axes, series.axes)]
        proper = np.linalg.det(block) > 0
        if not signs.all() or (proper and len(block) == 3 and signs.min() < 0):
            signs = np.array([1.0, 1.0 if proper else -1.0, 1.0])
            turn = axes * signs
            if len(block) == 2:
                turn[:, 3 - series.axes.sum()] *= np.linalg.det(turn)
            change.R_body_sensor = change.R_body_sensor @ turn
        for axis, name in enumerate(("doppler_sign", "azimuth_sign", "elevation_sign")):
            if axis == 0 or axis in series.axes:
                values[name] = float(getattr(radar, name) * signs[axis] * signs[0] ** (axis > 0))
        return values

    def noise(self, probe: Probe, series: Series, scatter: float) -> Mapping[str, float]:
        if not is_scan(series):
            return {"doppler_std": scatter}
        own = float(np.median(series.cells[2].min(1)))
        shared = max(scatter**2 - own**2, 0.0) ** 0.5
        return {"doppler_std": float(np.median(series.rows[:, NOISE])), "scan_std": shared}


def is_scan(series: Series) -> bool:
    return bool(series.rows.shape[1] > SIZE)


def _scans(rows: Array, std: float) -> Series:
    sizes = np.diff(np.flatnonzero(np.r_[True, np.diff(rows[:, 0]) != 0, True]))
    every, stds = np.ones(len(rows), bool), np.full(len(sizes), std)
    rows = rows[~carried(every, rows[:, 1], rows[:, 4], sizes, stds)]
    first = np.flatnonzero(np.r_[True, np.diff(rows[:, 0]) != 0])
    opens = np.r_[True, np.diff(np.round(rows[first, 0] / STEP)) != 0]
    before = first - first[opens][np.cumsum(opens) - 1]  # detections of the same STEP
    sizes = np.diff(np.r_[first, len(rows)])
    t, doppler, azimuth, elevation, _ = rows[np.repeat(before < ENOUGH, sizes)].T
    sizes = np.add.reduceat(sizes * (before < ENOUGH), np.flatnonzero(opens))
    starts, rays = np.cumsum(sizes) - sizes, np.nan_to_num(directions(azimuth, elevation))
    noise = used = std
    for _ in range(3):  # the parameter may understate the noise, or be in another unit
        used = min(max(noise, std), NOISIEST * std)
        fit = largest_clusters(rays, -doppler, sizes, np.full(len(sizes), used))
        misses = np.abs(doppler + np.sum(rays.T * np.repeat(fit.velocity, sizes, axis=0), axis=1))
        near = misses[(misses < 4.0 * used) & (doppler != 0.0)]
        noise = 1.4826 * float(np.median(near)) if len(near) else std
        if noise < 1.25 * used or used == NOISIEST * std:
            break
    spread = np.linalg.inv(fit.geometry + 1e-6 * np.eye(3)).diagonal(axis1=1, axis2=2)
    stds = np.sqrt(np.abs(spread * fit.variance[:, None]))
    # Seen from a stop, passing traffic may outnumber the static world, which reads zero.
    resting = (np.abs(doppler) < 2.5 * used) & ~fit.members
    clear = fit.found & (np.add.reduceat(1.0 * resting, starts) < 0.2 * sizes)
    velocity = np.where(clear[:, None] & (stds < VAGUE * used / std), fit.velocity, np.nan)
    peaks = np.maximum.reduceat(np.abs(doppler), starts)
    wrapped = wrapped_scans(rays, doppler, sizes, float(peaks.max()), std)
    times = np.add.reduceat(t, starts) / sizes
    return Series.of(times, velocity, stds, sizes, np.full(len(sizes), noise), peaks, wrapped)


def _no_doppler(probe: Probe, symptom: str) -> Finding:
    text = (
        f"the Doppler field of {probe.who} is not a radial speed: {symptom}. Have its driver send "
        f"the raw range rate; if a message has that in another field, set "
        f"{probe.key}.doppler_field, or for a relative velocity {probe.key}.velocity_fields"
    )
    return Finding(f"{probe.key}.doppler_field", text)


ADVICE = Advice(
    "radar {name!r}",
    "whether it is covered, and {key}.doppler_std",
    unstamped="{key}.trigger_topic gives exact times",
    sees_traffic=lambda radar: not radar.looks_at_road,
    witness=RadarWitness,
)
