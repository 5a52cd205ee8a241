"""The road's bank and slope for the estimate, from the body's angles and its lean on the road."""

import math

from ..estimate import INDEX
from ..filter.jit import inlined
from ..filter.linalg import floats
from ..filter.output import J_SPARE, shown_deviation, widen_deviation
from ..filter.records import JACOBIAN, OUTPUT, PITCH, ROLL, Filter
from ..filter.vectors import Floats, Vec

_FIRST = ("road_roll", "body_road_roll", "ride_height")
C_ROAD, C_LEAN, C_HEIGHT = (INDEX[name] for name in _FIRST)
S_ROAD, S_LEAN, S_HEIGHT = (INDEX[f"{name}_std"] for name in _FIRST)
C_GRADE, BANK, SLOPE = INDEX["grade_percent"], J_SPARE, J_SPARE + 1


@inlined
def _leaning(f: Filter, x: Floats) -> tuple[float, float, float, float]:
    """Sine and cosine of the body's pitch on the road, then of its roll less its lean."""
    i = f.springs.i_road_roll
    lean, across = x[f.springs.i_road_pitch], x[ROLL] - (x[i] if i >= 0 else 0.0)
    return math.sin(lean), math.cos(lean), math.sin(across), math.cos(across)


@inlined
def put_road_values(f: Filter, x: Floats, out: Floats) -> None:
    springs, (sl, cl, sa, ca) = f.springs, _leaning(f, x)
    bank, slope = math.asin(cl * sa), x[PITCH] + math.atan2(-sl, cl * ca)
    out[C_ROAD], out[C_ROAD + 1], out[C_GRADE] = bank, slope, -100.0 * math.tan(slope)
    out[C_LEAN] = x[springs.i_road_roll] if springs.i_road_roll >= 0 else 0.0
    out[C_LEAN + 1] = x[springs.i_road_pitch]
    if springs.has_height:
        out[C_HEIGHT] = x[springs.i_height]


@inlined
def put_road_jacobian(f: Filter, x: Floats) -> None:
    J, roll, pitch = floats(f.matrices[JACOBIAN]), f.springs.i_road_roll, f.springs.i_road_pitch
    sl, cl, sa, ca = _leaning(f, x)
    level = max(1.0 - (cl * sa) ** 2, 1e-6)
    bank_by, slope_by = cl * ca / math.sqrt(level), -sl * cl * sa / level
    J[BANK, ROLL], J[BANK, pitch] = bank_by, -sl * sa / math.sqrt(level)
    J[SLOPE, ROLL], J[SLOPE, PITCH], J[SLOPE, pitch] = slope_by, 1.0, -ca / level
    if roll >= 0:
        J[BANK, roll], J[SLOPE, roll] = -bank_by, -slope_by


@inlined
def put_road_deviations(f: Filter, tilt: Vec, out: Floats) -> None:
    """``tilt`` has the variances of roll and pitch that the state does not hold."""
    springs, C = f.springs, floats(f.matrices[OUTPUT])
    unknown = springs.roll_variance * (springs.i_road_roll < 0)  # a constant to the thesis
    out[S_ROAD] = math.sqrt(abs(C[BANK, BANK]) + tilt[0] + unknown)
    out[S_ROAD + 1] = math.sqrt(abs(C[SLOPE, SLOPE]) + tilt[1])
    out[S_LEAN] = math.sqrt(unknown) if unknown else shown_deviation(f, springs.i_road_roll)
    out[S_LEAN + 1] = shown_deviation(f, springs.i_road_pitch)
    if springs.has_height:
        out[S_HEIGHT] = shown_deviation(f, springs.i_height)


@inlined
def widen_slope(f: Filter, ahead: float, out: Floats) -> None:
    """For the output predictor."""
    lean, rate = f.springs.i_road_pitch, f.springs.i_slope
    more = ahead * float(ahead * f.P[rate, rate] - 2.0 * f.P[lean, rate])
    widen_deviation(out, S_LEAN + 1, more)
    widen_deviation(out, S_ROAD + 1, more)
