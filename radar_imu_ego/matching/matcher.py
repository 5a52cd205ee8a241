"""One match: the latest second's static detections against the local map."""

import math

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, Flag
from ..parameters.general import BaseConfig
from .local_map import (
    DELAY,
    POINT,
    TIME,
    YAWS,
    Calibration,
    RadarMounts,
    in_odom,
    placed,
    static_points,
)
from .registration import Job, Registration, register
from .trajectory import BIAS, PIVOT, SCALE, SLIP, SPEED, RecentPath

WIDTH = INDEX["flags"] + 1  # the columns of an estimate that it reads
SPAN = 20.0  # s for which points are kept; over more, a bias is not constant
MOST_NEW, MOST_OLD, FEWEST = 700, 4000, 20  # points on either side of a match
NEIGHBOURS = 9.0  # that a new point is to have; the map is thinned to that
LATE = 0.6  # s of estimates that are kept for scans yet to come
# The map that counts lies within so many of its usual ranges, and the newest share of it shows too
# little. No pair is older than the s in which the gyro's doubt turns it by so many of its sigmas.
FURTHEST, NEWEST, TURNED, SHORTEST = 2.0, 0.15, 1.5, 2.0
#: What differs from match to match, as deviations: shares, rad, m and s; and rad of a radar's yaw.
PASSING, PASSING_YAW = {SPEED: 0.01, SLIP: 0.007, PIVOT: 0.1, DELAY: 0.04}, 0.007
# The noise in range (m) and in angle (rad): at first, at least and at most.
FIRST_NOISE, LEAST_NOISE, MOST_NOISE = (0.15, 0.02), (0.03, 0.002), (0.5, 0.06)
# Pairs are weighed by their nearness, and so show less than it by this factor. The pairs that the
# old value counts for; and the share of the difference that one match takes up.
UNDERSTATED, INERTIA, LEARNING = 1.3, 10.0, 0.2
SIGNIFICANT, SUPPORTED = 3.0, 2.0  # sigmas of this match, and of the one before
# The pairs' mean squared sigmas are 2 where no point recurs. The edge of the field of view may then
# still curve the likelihood, if scans are dense and the vehicle is slow.
RECURRING = 1.75
REUSE = 3.0  # matches in a row whose errors go together, as they share their map
STEEPEST = 0.4  # rad of tilt up to which the vertical is the axis of the yaw bias
_BROKEN = Flag.COASTING | Flag.IMU_GAP | Flag.IMU_SATURATED | Flag.RECOVERED


class Matcher:
    def __init__(self, config: BaseConfig) -> None:
        count = len(config.radars)
        self.mounts, self._up = RadarMounts(config), config.imu.mount.R_body_sensor[2]
        self._noise = np.tile(np.square(FIRST_NOISE)[:, None], count)
        self._passing = np.zeros(YAWS + count)
        self._passing[list(PASSING)], self._passing[YAWS:] = list(PASSING.values()), PASSING_YAW
        self.clear()

    def clear(self) -> None:
        self._path, self._points = RecentPath(self._up, SPAN), np.zeros(0, POINT)
        self._rows, self._early = np.zeros((0, WIDTH)), np.zeros((6, 0))
        self._known: Calibration | None = None
        self._added = 0
        self._significance, self._horizon, self._size = 0.0, SPAN, float(MOST_OLD)

    def match(self, rows: Array, detections: Array, known: Calibration) -> Job:
        """With the estimates and the detections since the last call. Its points join the map."""
        if self._is_broken(rows):
            self.clear()
            return None
        self._path.extend(np.concatenate([self._rows[-1:], rows]), known.mean[SCALE])
        now, self._known = rows[-1, 0], known
        rows = np.concatenate([self._rows, rows])
        self._rows = rows[rows[:, 0] > now - LATE]
        detections = np.concatenate([self._early, thinned(detections.T, 2 * MOST_NEW).T], 1)
        t = detections[TIME]
        self._early = detections[:, (t > now) & (t < now + LATE)]
        detections = detections[:, (t >= rows[0, 0]) & (t <= now)]
        new = thinned(
            static_points(detections, self.mounts.sight(detections, rows, known)), MOST_NEW
        )
        old = self._points[self._points["t"] > self._path.start]
        self._points, self._added = np.concatenate([old, new]), len(new)
        if (
            len(new) < FEWEST
            or len(old) < FEWEST
            or int(rows[-1, INDEX["flags"]]) & Flag.STANDSTILL
        ):
            return None
        yield
        return (yield from self._register(new, self._within_reach(old, new, now, known), known))

    def around(self, newest: bool = False) -> Array:
        """The map, or its newest points, as rows of x, y and z in the body's level frame."""
        points = self._points[len(self._points) - self._added :] if newest else self._points
        if self._known is None or not len(points):
            return np.zeros((0, 3))
        level = placed(points, self._path, self._known, self._noise).position
        return np.column_stack([level.real, level.imag, points["z"] - self._rows[-1, INDEX["z"]]])

    def local_map(self) -> Array:
        return in_odom(self.around(), self._rows[-1]) if len(self._rows) else np.zeros((0, 3))

    def _is_broken(self, rows: Array) -> bool:
        """Whether dead reckoning cannot be trusted across these estimates."""
        steps = np.diff(rows[:, 0], prepend=self._rows[-1:, 0])
        flags = np.bitwise_or.reduce(rows[:, INDEX["flags"]].astype(int), initial=0)
        tilt = np.abs(rows[:, [INDEX["roll"], INDEX["pitch"]]]).max(initial=0.0)
        jumps = len(rows) < 3 or steps.min() <= 0.0 or steps.max() > LATE
        return bool(jumps or flags & _BROKEN or tilt > STEEPEST)

    def _within_reach(self, old: Array, new: Array, now: float, known: Calibration) -> Array:
        reach, age = np.percentile(np.abs(new["sight"]), 75), now - old["t"]
        sure = TURNED * math.sqrt(self._noise[1].mean() / (known.covariance[BIAS, BIAS] + 1e-12))
        oldest = max(SHORTEST, min(sure, self._horizon, now - self._path.time_at(FURTHEST * reach)))
        newest = now - new["t"].min()
        newest += NEWEST * (min(oldest, age.max()) - newest)
        old = old[(age < oldest) & (age > newest)]
        self._size = min(self._size, 1.2 * max(len(old), MOST_NEW))
        return thinned(old, int(self._size))

    def _register(self, new: Array, old: Array, known: Calibration) -> Job:
        before, self._significance, found = self._significance, 0.0, None
        prior = np.linalg.inv(known.covariance + np.diag(self._passing**2 + 1e-12))
        if len(old) >= FEWEST:
            clouds = [placed(points, self._path, known, self._noise) for points in (new, old)]
            yield
            found = yield from register(clouds[0], clouds[1], prior)
        if found is not None:
            self._significance = found.significance
            crowd = len(found.new) / len(np.unique(found.new)) / NEIGHBOURS
            self._size = min(max(self._size / math.sqrt(crowd), 5.0 * FEWEST), MOST_OLD)
        # A bias that has stepped loses the old points first, and is found again on the recent ones.
        good = self._significance > SUPPORTED
        self._horizon = min(max(self._horizon * (2.0 if good else 0.7), SHORTEST), SPAN)
        if found is None or found.significance < SIGNIFICANT or before < SUPPORTED:
            return None
        self._learn_noise(new["radar"][found.new], found)
        if np.average(found.along + found.across, weights=found.weight) > RECURRING:
            return None
        return found._replace(
            information=found.information / REUSE, gradient=found.gradient / REUSE
        )

    def _learn_noise(self, radar: Array, found: Registration) -> None:
        count = self._noise.shape[1]
        total = np.bincount(radar, found.weight, count) + INERTIA
        for k, squares in enumerate((found.along, found.across)):
            shown = UNDERSTATED * np.bincount(radar, found.weight * squares, count) + INERTIA
            noise = self._noise[k] * (shown / total) ** LEARNING
            self._noise[k] = noise.clip(LEAST_NOISE[k] ** 2, MOST_NOISE[k] ** 2)


def thinned(items: Array, most: int) -> Array:
    """One of each run of rows. Its place in the run varies, lest it keep to one part of a scan."""
    if len(items) <= most:
        return items
    k, run = np.arange(most), len(items) / most
    return items[(k * run + (k * 0.6180339887 % 1.0) * (run - 1.0) + 0.5).astype(np.intp)]
