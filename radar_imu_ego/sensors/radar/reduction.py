"""Scans to the filter's events, in numpy. ``reduction_loops`` takes the same steps in machine code.

``points`` has a column for each detection, and ``scans`` a row for each run of them. A
detection that states more noise than its radar's has its speed and its direction scaled down alike,
so that every fit and every test below weighs it by that noise.
"""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...filter.records import SOURCE, T
from ..samples import FASTEST, events_of
from .model import RadarSample
from .scans import INLIER_SIGMAS, Clusters, as_lines, directions, largest_clusters

SPEED, AZIMUTH, ELEVATION, RANGE, VARIANCE = range(5)  # the rows of ``points``
#: The columns of ``scans``. The first two are an event's own.
SIZE, STD, SHARED_STD, MIN_RANGE, STEP = range(2, 7)
WIDEST_AZIMUTH = 7.0  # rad; some drivers count from 0 to 2 pi
VAGUEST = 100.0  # (m/s)^2; a detection that states more says nothing
FEW = 4  # a scan of so few detections is used as separate beams, and none gives more events
# A load or a bumper is near, and shows no Doppler. Where this share of a scan is such, all that is
# within so many m is left out, if so many detections remain: at a low speed it passes for ground.
RIDING, NEAR, ENOUGH = 0.2, 2.5, 8
SECOND_CLUSTER = 0.1  # share of a scan that must be left over for one to be sought


def usable(points: Array, min_range: Array | float) -> Array:
    found = (np.abs(points[SPEED]) < FASTEST) & (np.abs(points[AZIMUTH]) < WIDEST_AZIMUTH)
    found &= ~(points[VARIANCE] > VAGUEST)
    return found & ~((np.abs(points[ELEVATION]) > math.pi) | (points[RANGE] < min_range))


def reduce_scans(points: Array, scans: Array, events: Array) -> int:
    """Write the events, those of one scan in order, and return how many. ``points`` is spoilt."""
    sizes = scans[:, SIZE].astype(np.intp)
    keep = usable(points, scans[:, MIN_RANGE].repeat(sizes))
    keep &= ~carried(keep, points[SPEED], points[RANGE], sizes, scans[:, STD])
    if np.count_nonzero(keep) < len(keep):
        points, sizes = points[:, keep], _counts(keep, sizes)
    u, closing, parts = directions(points[AZIMUTH], points[ELEVATION]), -points[SPEED], []
    noise = scans[:, STD].repeat(sizes) ** 2
    variance = np.fmax(points[VARIANCE], noise)
    few = sizes <= FEW
    if np.count_nonzero(few):
        alone = few.repeat(sizes)
        own, lines = scans[few].repeat(sizes[few], axis=0), np.zeros((alone.sum(), 15))
        lines[:, :3], lines[:, 9] = u[:, alone].T, -closing[alone]
        lines[:, 12] = variance[alone] + own[:, SHARED_STD] ** 2
        parts.append(_events(own, 1, lines[:, :9], lines[:, 9:12], lines[:, 12:], support=1))
        # A scan without a usable detection still shows that its radar is alive.
        parts.append(_events(scans[sizes == 0], 0, 0.0, 0.0, 0.0, support=1))
        u, closing, sizes, scans = u[:, ~alone], closing[~alone], sizes[~few], scans[~few]
        noise, variance = noise[~alone], variance[~alone]
    if len(sizes):
        weight = np.sqrt(noise / variance)
        parts.append(_clusters(u * weight, closing * weight, sizes, scans))
    total = sum(map(len, parts))
    np.concatenate(parts, out=events[:total])
    return total


def carried(keep: Array, speed: Array, reach: Array, sizes: Array, std: Array) -> Array:
    """The near detections of those scans that a load fills, among the ones to keep."""
    near = keep & (reach < NEAR)
    if not np.count_nonzero(near):
        return near
    riding = near & (np.abs(speed) < INLIER_SIGMAS * std.repeat(sizes))
    whole, close, on_board = (_counts(mask, sizes) for mask in (keep, near, riding))
    return near & ((on_board > RIDING * whole) & (whole - close >= ENOUGH)).repeat(sizes)


def _counts(mask: Array, sizes: Array) -> Array:
    return np.diff(np.r_[0, np.cumsum(mask)][np.r_[0, np.cumsum(sizes)]])


def _clusters(u: Array, closing: Array, sizes: Array, scans: Array) -> Array:
    """The largest of each scan; then, as fallbacks, the largest of what those leave."""
    found, first = largest_clusters(u, closing, sizes, scans[:, STD]), len(sizes)
    rest = sizes - found.size.astype(np.intp)
    again = (rest > np.maximum(FEW, SECOND_CLUSTER * sizes)) & found.found
    if np.count_nonzero(again):
        others = ~found.members & again.repeat(sizes)
        second = largest_clusters(u[:, others], closing[others], rest[again], scans[again, STD])
        if np.count_nonzero(second.found):
            found = Clusters(*map(np.concatenate, zip(found, second, strict=True)))
            scans, sizes = (np.concatenate([each, each[again]]) for each in (scans, sizes))
    count, *lines = as_lines(found, scans[:, SHARED_STD])
    fallback, share = np.arange(len(sizes)) >= first, np.maximum(found.size, 1) / sizes
    return _events(scans, count, *lines, fallback=fallback, support=share)[~fallback | (count > 0)]


def _events(scans: Array, count: Any, u: Any, speeds: Any, variances: Any, **more: Any) -> Array:
    lines = {"directions": u, "speeds": speeds, "variances": variances, "step": scans[:, STEP]}
    return events_of(RadarSample, scans[:, T], scans[:, SOURCE], count, **lines, **more)
