"""What the driver does and how the road lies, as smooth functions of time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError

Profile = Callable[[Array], Array] | float
Knot = tuple[float, float]


@dataclass(frozen=True)
class Track:
    """Each profile is a number, or a twice differentiable function of an array of times.

    Profiles are also read a few seconds before 0 and after the end.
    """

    speed: Profile  # m/s along the road at the rear axle, negative in reverse
    curvature: Profile = 0.0  # 1/m: yaw rate over speed, positive to the left
    slope_deg: Profile = 0.0  # positive uphill, so minus road_pitch
    bank_deg: Profile = 0.0  # road_roll: positive with the left side higher
    duration: float = 60.0
    roughness: float = 1.0  # 1 is a good highway, 0 is glass
    friction: float = 0.9
    heading_deg: float = 30.0  # at the start, from east towards north
    spin: Profile = 0.0  # rad/s of yaw on top, from wheels driven apart: it needs no speed
    sideways: Profile = 0.0  # m/s to the left, of which the wheels know nothing


def ramps(*knots: Knot, repeat: bool = True) -> Callable[[Array], Array]:
    """A profile through (time, value) knots, flat at each, and steepest at 1.875 times the mean.

    It starts again after the last knot if that has the first one's value; otherwise it holds.
    """
    times, values = np.array(knots, dtype=float).T
    if len(times) < 2 or np.any(np.diff(times) <= 0.0):
        raise InputError("a profile needs two or more knots with rising times")
    periodic = repeat and values[0] == values[-1]

    def profile(t: Array) -> Array:
        if periodic:
            t = np.where(t > 0.0, t % times[-1], t)
        i = np.clip(np.searchsorted(times, t) - 1, 0, len(times) - 2)
        f = np.clip((t - times[i]) / (times[i + 1] - times[i]), 0.0, 1.0)
        return values[i] + (values[i + 1] - values[i]) * f**3 * (10.0 + f * (6.0 * f - 15.0))

    return profile


def pulses(
    period: float, ramp: float, *spans: tuple[float, float, float], base: float = 0.0
) -> Callable[[Array], Array]:
    """A repeating profile that leaves ``base`` for each (start, end, value), ramps included."""
    knots = {0.0: base, period: base}
    for start, end, value in spans:
        knots.update({start: base, start + ramp: value, end - ramp: value, end: base})
    return ramps(*sorted(knots.items()))


def _sine(amplitude: float, period: float, start: float = 0.0) -> Callable[[Array], Array]:
    return lambda t: amplitude * np.sin(2.0 * np.pi * (t - start) / period)


def _eight(speed: float, period: float, start: float = 0.0) -> Callable[[Array], Array]:
    # The path closes where the heading swings by the first zero of the Bessel function J0.
    return _sine(2.404826 * 2.0 * math.pi / (period * speed), period, start)


def _product(a: Callable[[Array], Array], b: Callable[[Array], Array]) -> Profile:
    return lambda t: a(t) * b(t)


def _lane_change(t: Array) -> Array:
    out = ramps((0, 0), (0.45, 1), (0.6, 1), (1.25, -1), (1.4, -1), (1.85, 0), repeat=False)
    return 0.031 * (out(t % 60.0 - 35.0) - out(t % 60.0 - 37.35))


_URBAN = Track(
    # Stops at 0, 70, 150 and 285 s; the straight from 170 to 270 s excites nothing.
    speed=ramps(
        *((0, 0), (10, 0), (20, 12), (28, 12), (34, 6), (42, 6), (50, 13), (60, 13), (70, 0)),
        *((80, 0), (87, 6), (95, 6), (103, 12), (118, 12), (124, 7), (142, 7), (150, 0)),
        *((158, 0), (170, 14), (270, 14), (285, 0), (300, 0)),
    ),
    curvature=pulses(
        300.0,
        2.0,
        *((35, 41, 0.0654), (52, 59, -0.008), (88, 94, -0.0654), (105, 116, 0.008)),
        *((124, 128.5, -0.04), (129, 137, 0.065), (137.5, 142, -0.04)),
    ),
    slope_deg=pulses(300.0, 4.0, (18, 33, 3.0), (46, 64, -2.3), (98, 120, 2.0), (162, 172, -3.0)),
    bank_deg=pulses(300.0, 3.0, (22, 62, 1.2), (96, 122, -1.5), (128, 138, 1.5)),
    duration=300.0,
)

TRACKS: dict[str, Track] = {
    "cruise": Track(speed=20.0),
    "varied": Track(speed=ramps((0, 18), (1, 18), (8, 6), (9, 6), (20, 18))),
    "uphill": Track(
        speed=ramps((0, 5), (14, 15), (50, 15), (60, 5)),
        slope_deg=pulses(60.0, 4.0, (15, 45, 10.0)),
    ),
    "j_turn": Track(
        speed=12.0,
        curvature=pulses(60.0, 2.0, (20, 32.5, 1 / 40)),
        bank_deg=pulses(60.0, 3.0, (19.5, 33, -5.0)),
    ),
    "eight": Track(speed=10.0, curvature=_eight(10.0, 40.0), bank_deg=_sine(-5.0, 40.0)),
    "urban": _URBAN,
    "lane_change": Track(
        speed=ramps((0, 0), (10, 0), (26, 17), (45, 17), (57, 0), (60, 0)),
        curvature=_lane_change,
        friction=1.15,
    ),
    "slalom": Track(
        speed=ramps((0, 0), (5, 0), (15, 14), (50, 14), (58, 0), (60, 0)),
        curvature=_product(_sine(0.018, 2.5), pulses(60.0, 3.0, (15, 50, 1.0))),
    ),
    "stop_and_go": Track(
        # Stops at 0, 35, 70 and 105 s; creeping from 47 to 68 s; reversing from 80 to 105 s.
        speed=ramps(
            *((0, 0), (10, 0), (19, 10), (27, 10), (35, 0), (45, 0), (47, 0.1), (68, 0.1)),
            *((70, 0), (80, 0), (85, -2), (100, -2), (105, 0), (120, 0)),
        ),
        curvature=pulses(120.0, 2.0, (16, 28, 0.02), (86, 98, -0.06)),
        slope_deg=pulses(120.0, 6.0, (22, 100, 3.0)),
        duration=120.0,
    ),
    "eight_with_stops": Track(
        # Level ground, with stops at 0, 50, 100 and 150 s that face different ways.
        speed=pulses(160.0, 6.0, (10, 50, 8.0), (60, 100, 8.0), (110, 150, 8.0)),
        curvature=_eight(8.0, 32.0, 13.0),
        duration=160.0,
    ),
    "circles": Track(
        speed=pulses(120.0, 5.0, (5, 115, 5.0)),
        curvature=pulses(120.0, 3.0, (8, 60, 1 / 15), (60, 112, -1 / 15)),
        duration=120.0,
    ),
    "hard_cornering": Track(
        speed=ramps(
            *((0, 0), (5, 0), (15, 16), (28, 16), (33, 11), (45, 11), (52, 18), (66, 18)),
            *((72, 12), (86, 12), (92, 16), (106, 16), (116, 0), (120, 0)),
        ),
        curvature=pulses(
            120.0,
            1.5,
            *((16, 27, 0.025), (33, 39, -0.055), (39, 45, 0.055), (54, 65, -0.02)),
            *((72, 79, 0.047), (79, 86, -0.047), (94, 105, 0.026)),
        ),
        duration=120.0,
    ),
    "yard": Track(
        # For the robot, on a smooth floor. Stops at 0, 30 and 50 s; reversing from 36 to 50 s.
        speed=ramps(
            *((0, 0), (3, 0), (5, 1), (13, 1), (16, 0.6), (19, 0.6), (22, 1.2), (27, 1.2)),
            *((30, 0), (36, 0), (38, -0.5), (48, -0.5), (50, 0), (60, 0)),
        ),
        curvature=pulses(60.0, 1.5, (8, 14, 0.4), (15, 20, -2 / 3), (40, 46, 0.8)),
        roughness=0.0,
    ),
    "laps": Track(
        # For the robots. Each side of the square: 12 s of rest, 20 m, a quarter turn on the spot.
        speed=pulses(40.0, 2.0, (12, 34, 1.0)),
        spin=pulses(40.0, 1.0, (35, 39, math.pi / 6.0)),
        duration=160.0,
        roughness=0.0,
    ),
}
THESIS_TRACKS = ("cruise", "varied", "uphill", "j_turn", "eight")


def find_track(track: str | Track) -> Track:
    if isinstance(track, Track):
        return track
    if track not in TRACKS:
        raise InputError(f"track {track!r}: unknown; choose one of {', '.join(TRACKS)}")
    return TRACKS[track]


def evaluate(profile: Profile, t: Array) -> Array:
    return np.zeros_like(t) + (profile(t) if callable(profile) else profile)
