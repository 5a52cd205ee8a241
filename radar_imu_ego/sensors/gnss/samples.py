"""A GNSS measurement, and its two samples in the map's grid: a fix and a velocity."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import INVALID, Sample
from ...filter.vectors import Vec
from ...parameters.fields import IDENTITY
from ..samples import FASTEST, Part, Sampler, events_of, mixed
from .grid import Grid

AXES = ("ve", "vn", "vu")
LEAST_STD, LARGEST_STD = 1e-3, 1e5  # m or m/s that a receiver may state
HIGHEST, FURTHEST = 1e5, 1e8  # m of altitude, and of the grid


@dataclass(slots=True)
class Gnss:
    """A WGS 84 position (degrees, metres), an east-north-up velocity, or both.

    An empty ``sensor`` is the first antenna. A NaN standard deviation means: use the Config.
    """

    t: float
    lat: float = nan
    lon: float = nan
    alt: float = nan
    ve: float = nan
    vn: float = nan
    vu: float = nan
    sensor: str = ""
    position_std: float = nan
    altitude_std: float = nan
    velocity_std: float = nan


@dataclass(slots=True)
class Fix(Sample):
    position: Vec  # east, north and up; up may be NaN
    stds: Vec
    geodetic: Vec
    map_scale: float
    map_turn: float

    def measurement(self, sensor: str) -> Gnss:
        level, _, up = self.stds
        return Gnss(self.t, *self.geodetic, sensor=sensor, position_std=level, altitude_std=up)


@dataclass(slots=True)
class Course(Sample):
    velocity: Vec  # likewise
    std: float

    def measurement(self, sensor: str) -> Gnss:
        return Gnss(self.t, nan, nan, nan, *self.velocity, sensor=sensor, velocity_std=self.std)


class GnssSampler(Sampler):
    """The sources are each antenna's velocity, then each one's fixes."""

    grid: Grid | None = None
    _turn = 0.0  # of the grid, at the latest fix

    def corrected(self, batch: Batch, antenna: Array) -> Table:
        given = [own.velocity_matrix for own in self.config.gnss.values()]
        matrices = np.reshape([*given, IDENTITY], (-1, 3, 3))[antenna]
        return dict(zip(AXES, mixed(matrices, batch.columns("gnss", *AXES)).T, strict=True))

    def table(self, batch: Batch, antenna: Array) -> list[Part]:
        antennas = list(self.config.gnss.values())

        def stated(name: str) -> Array:
            std, default = batch.column("gnss", name), [getattr(a, name) for a in antennas]
            usable = (std > 0) & (std < LARGEST_STD)
            return np.where(usable, np.maximum(std, LEAST_STD), np.take(default, antenna))

        t, lat, lon, alt = batch.columns("gnss", "t", "lat", "lon", "alt").T
        ve, vn, vu = batch.columns("gnss", *AXES).T
        # Receivers without a fix send zeros.
        fixed = (np.abs(lat) <= 90.0) & (np.abs(lon) <= 360.0) & ((lat != 0.0) | (lon != 0.0))
        alt = np.where(np.abs(alt) < HIGHEST, alt, nan)
        position, scale = np.full((len(t), 3), nan), np.ones(len(t))
        turns = np.full(len(t) + 1, self._turn)
        if fixed.any():
            first = fixed.argmax()
            self.grid = self.grid or Grid(lat[first], lon[first], alt[first])
            position[fixed] = self.grid.from_geodetic(lat[fixed], lon[fixed], alt[fixed])
            scale[fixed] = self.grid.scale(position[fixed, 0], lat[fixed], alt[fixed])
            turns[1:][fixed] = self.grid.convergence(lat[fixed], lon[fixed])
        turn = turns[np.maximum.accumulate(np.where(fixed, np.arange(1, len(t) + 1), 0))]
        self._turn, cos, sin = float(turn[-1]), np.cos(turn), np.sin(turn)

        vu = np.where(np.abs(vu) < FASTEST, vu, nan)
        velocity = np.column_stack([cos * ve - sin * vn, sin * ve + cos * vn, vu])
        courses = events_of(Course, t, antenna, 1, velocity=velocity, std=stated("velocity_std"))
        fixed &= np.abs(position[:, :2]).sum(1) < FURTHEST
        stds = np.column_stack([*[stated("position_std")] * 2, stated("altitude_std")])
        fixes = events_of(
            Fix, t, antenna + len(antennas), np.where(fixed, 1.0, INVALID), position=position,
            stds=stds, geodetic=np.column_stack([lat, lon, alt]), map_scale=scale, map_turn=turn,
        )  # fmt: skip
        moving = np.hypot(ve, vn) < FASTEST
        told = fixed | ~moving  # a row with neither counts as a failed fix
        return [(courses[moving], np.flatnonzero(moving)), (fixes[told], np.flatnonzero(told))]
