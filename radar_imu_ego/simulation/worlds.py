"""Surroundings that stay put, without end. Level positions are complex, in the world frame.

They are laid out with no regard to the track, so a vehicle may well drive through a wall.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array

LIFE = 12.0  # s after which a person or a vehicle starts its way again


class Scenery(NamedTuple):
    """One square of a world, a radar's reach wide."""

    reflectors: Array
    walls: Array  # a row of both ends for each


def _scattered(rng: np.random.Generator, corner: complex, size: float, count: int) -> Array:
    return corner + size * (rng.random(count) + 1j * rng.random(count))


def _yard(rng: np.random.Generator, corner: complex, size: float) -> Scenery:
    """Poles and stacks here and there, and containers that hide them."""
    starts = _scattered(rng, corner, size, 4)
    ends = starts + 12.0 * np.exp(2j * np.pi * rng.random(4))
    return Scenery(_scattered(rng, corner, size, 50), np.column_stack([starts, ends]))


def _warehouse(rng: np.random.Generator, corner: complex, size: float) -> Scenery:
    """Racks whose posts repeat, with some goods among them."""
    along, across = np.arange(0.0, size, size / 8), np.arange(size / 8, size, size / 4)
    posts = corner + (along + 1j * across[:, None]).ravel()
    return Scenery(np.r_[posts, _scattered(rng, corner, size, 8)], np.zeros((0, 2), complex))


def _tunnel(_: np.random.Generator, corner: complex, size: float) -> Scenery:
    """Smooth walls along the first heading, 3 m to either side."""
    sides = [y for y in (-3.0, 3.0) if corner.imag <= y < corner.imag + size]
    walls = corner.real + np.array([0.0, size]) + 1j * np.array(sides)[:, None]
    return Scenery(np.zeros(0, complex), walls)


class Setting(NamedTuple):
    scenery: Callable[[np.random.Generator, complex, float], Scenery]
    reach: float  # m of a radar that is used there
    pace: float  # m/s of whatever moves in it


WORLDS = {
    "yard": Setting(_yard, 70.0, 8.0),
    "warehouse": Setting(_warehouse, 21.6, 1.3),
    "tunnel": Setting(_tunnel, 25.0, 1.3),
}


class World:
    def __init__(self, name: str, seed: int, traffic: float) -> None:
        """``traffic``: the share of its reflectors that move."""
        self._layout, self._seed, self._traffic = WORLDS[name], seed, traffic
        self.reach, self._around = self._layout.reach, cache(self._gather)

    def _gather(self, i: int, j: int) -> tuple[Array, ...]:
        parts = []
        for a, b in ((i + a, j + b) for a in (-1, 0, 1) for b in (-1, 0, 1)):
            rng = np.random.default_rng([self._seed, a % 2**32, b % 2**32])
            corner = self.reach * complex(a, b)
            fixed, walls = self._layout.scenery(rng, corner, self.reach)
            count = round(max(len(fixed), 10) * self._traffic / (1.0 - self._traffic))
            places = np.r_[fixed, _scattered(rng, corner, self.reach, count)]
            paces = self._layout.pace * np.exp(2j * np.pi * rng.random(len(places)))
            paces[: len(fixed)] = 0.0
            parts.append((places, paces, LIFE * rng.random(len(places)), walls))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def echoes(self, t: float, place: complex, rays: Array) -> tuple[Array, Array]:
        """What no wall hides, from ``place``, and its velocities.

        A smooth wall answers from a new spot each time: where one of these unit vectors meets it.
        """
        places, paces, phases, walls = self._around(
            *(int(p // self.reach) for p in (place.real, place.imag))
        )
        targets = places + paces * ((t + phases) % LIFE - 0.5 * LIFE) - place
        near = np.abs(targets) < self.reach
        targets, paces = np.r_[targets[near], self.reach * rays], np.r_[paces[near], 0.0 * rays]
        start, run = walls[:, 0] - place, walls[:, 1] - walls[:, 0]
        across = (targets.conj()[:, None] * run).imag + 1e-12
        to_wall = (start.conj() * run).imag / across
        on_wall = (start.conj() * targets[:, None]).imag / across
        hit = (to_wall > 0.0) & (on_wall >= 0.0) & (on_wall < 1.0)
        share = np.where(hit, to_wall, 1.0).min(1, initial=1.0)
        seen = (share < 1.0) == (np.arange(len(targets)) >= np.count_nonzero(near))
        return (share * targets)[seen], paces[seen]
