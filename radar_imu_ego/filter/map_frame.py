"""The heading, and the position in the map, for the aids that give them."""

import math
from dataclasses import dataclass

from .gyro import witness_turns
from .jit import inlined, kernel
from .kalman import activate, reset
from .odometry import align_odometry
from .records import NO_HEADING, PRECISE_HEADING, Filter
from .vectors import Vec, wrap


@dataclass(slots=True)
class MapFrame:
    i_heading: int = -1
    i_map: int = -1
    heading_grade: int = NO_HEADING
    heading_floor: float = 0.0  # variance that averaging does not remove
    is_open: bool = False  # the position's states are in use
    located: bool = False
    was_located: bool = False
    scale: float = 1.0  # metres of the map per metre driven, here
    turn: float = 0.0  # true north lies this far anticlockwise of the map's


@kernel
def set_heading(f: Filter, heading: float, variance: float, grade: int, floor: float) -> None:
    reset(f, f.map.i_heading, wrap(heading, math.pi), variance)
    if grade == PRECISE_HEADING:
        witness_turns(f)
    align_odometry(f, heading)
    f.map.heading_grade, f.map.heading_floor = grade, floor


@kernel
def open_map(f: Filter, first: int, count: int) -> None:
    """Bring the position into use, with these states of the aid's, unless that has been done."""
    if not f.map.is_open:
        f.map.is_open, f.map.located = True, False
        activate(f, f.map.i_map, 3)
        activate(f, first, count)


@kernel
def locate(f: Filter, position: Vec, variances: Vec) -> None:
    f.map.located = f.map.was_located = True
    for k in range(3):
        reset(f, f.map.i_map + k, position[k], variances[k])


@inlined
def set_grid(f: Filter, scale: float, turn: float) -> None:
    f.map.scale, f.map.turn = scale, turn


@inlined
def lose_position(f: Filter) -> None:
    f.map.located = False


@inlined
def close_map(f: Filter) -> None:
    f.map.heading_grade, f.map.is_open, f.map.located = NO_HEADING, False, False
