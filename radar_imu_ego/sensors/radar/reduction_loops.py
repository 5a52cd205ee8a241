"""``reduction.reduce_scans`` as loops that allocate nothing, for machine code alone.

A scan's usable detections are packed to its front, as a closing speed and a direction,
both scaled by the detection's weight.
"""

import math
from typing import Any

from ...arrays import Array
from ...filter.jit import columns, inlined, kernel, twin_of
from ...filter.records import COUNT, FALLBACK, SOURCE, SUPPORT, T
from ...filter.vectors import AXES, Z_AXIS, ZERO, Vec, cross, dot, norm, plus, times
from ..samples import FASTEST
from . import reduction as c
from .model import RadarSample
from .scans import (
    ANGLE_NOISE,
    DRAWS,
    INLIER_SIGMAS,
    LEAST_SPREAD,
    SAMPLE,
    SMALLEST_CLUSTER,
    TRIALS,
)

_WHERE: Any = {name: getattr(place, "start", place) for name, place in columns(RadarSample).items()}
DIRECTIONS, SPEEDS, VARIANCES = _WHERE["directions"], _WHERE["speeds"], _WHERE["variances"]
STEP = _WHERE["step"]
SWEEPS = 6  # of Jacobi's rotations, which square the error each time

Rows = tuple[Vec, Vec, Vec]


@twin_of(c.reduce_scans)
def reduce_scans(points: Array, scans: Array, events: Array) -> int:
    written = end = 0
    for k in range(len(scans)):
        scan, first = scans[k], end
        end += int(scan[c.SIZE])
        nearest = _least_range(points, first, end, scan)
        whole = size = _pack(points, first, end, nearest, scan[c.STD])
        for i in range(max(size, 1) if size <= c.FEW else 0):
            event = _blank(events[written], scan, 1.0)
            if size:
                scale = 1.0 / norm(_ray(points, first + i))
                u, speed = times(scale, _ray(points, first + i)), -scale * points[0, first + i]
                _add_line(event, 0, u, speed, (scale * scan[c.STD]) ** 2 + scan[c.SHARED_STD] ** 2)
                event[COUNT] = 1.0
            written += 1
        for fallback in range(2 if size > c.FEW else 0):
            event = _blank(events[written], scan, 0.0)
            found, members = _cluster(points, first, size, scan, event)
            event[FALLBACK], event[SUPPORT] = fallback, max(members, 1) / whole
            written += event[COUNT] > 0.0 or not fallback
            if not (found and size - members > max(c.FEW, c.SECOND_CLUSTER * size)):
                break
            size -= members
    return written


@inlined
def _ray(points: Array, i: int) -> Vec:
    return points[1, i], points[2, i], points[3, i]


@inlined
def _put(points: Array, i: int, closing: float, u: Vec) -> None:
    points[0, i], points[1, i], points[2, i], points[3, i] = closing, u[0], u[1], u[2]


@inlined
def _is_usable(points: Array, i: int, min_range: float) -> bool:
    wanted = abs(points[c.SPEED, i]) < FASTEST and abs(points[c.AZIMUTH, i]) < c.WIDEST_AZIMUTH
    wanted &= not points[c.VARIANCE, i] > c.VAGUEST
    return wanted and not (abs(points[c.ELEVATION, i]) > math.pi or points[c.RANGE, i] < min_range)


@kernel
def _least_range(points: Array, first: int, end: int, scan: Array) -> float:
    whole = close = on_board = 0
    for i in range(first, end):
        if _is_usable(points, i, scan[c.MIN_RANGE]):
            near = points[c.RANGE, i] < c.NEAR
            whole, close = whole + 1, close + near
            on_board += near and abs(points[c.SPEED, i]) < INLIER_SIGMAS * scan[c.STD]
    carries = on_board > c.RIDING * whole and whole - close >= c.ENOUGH
    return c.NEAR if carries else float(scan[c.MIN_RANGE])


@kernel
def _pack(points: Array, first: int, end: int, min_range: float, std: float) -> int:
    size = 0
    for i in range(first, end):
        speed, azimuth, up = points[c.SPEED, i], points[c.AZIMUTH, i], points[c.ELEVATION, i]
        if _is_usable(points, i, min_range):
            level, z = (math.cos(up), math.sin(up)) if abs(up) > 0.0 else (1.0, 0.0)
            stated = points[c.VARIANCE, i]
            weight = std / math.sqrt(stated) if stated > std * std else 1.0
            u = (level * math.cos(azimuth), level * math.sin(azimuth), z)
            _put(points, first + size, -speed * weight, times(weight, u))
            size += 1
    return size


@inlined
def _blank(event: Array, scan: Array, share: float) -> Array:
    for i in range(len(event)):
        event[i] = 0.0
    event[T], event[SOURCE], event[STEP], event[SUPPORT] = (
        scan[T],
        scan[SOURCE],
        scan[c.STEP],
        share,
    )
    return event


@inlined
def _add_line(event: Array, row: int, u: Vec, speed: float, variance: float) -> None:
    for i in range(3):
        event[DIRECTIONS + 3 * row + i] = u[i]
    event[SPEEDS + row], event[VARIANCES + row] = speed, variance


@kernel
def _cluster(points: Array, first: int, size: int, scan: Array, event: Array) -> tuple[bool, int]:
    """The largest one, as the event's lines. The other detections are packed to the front."""
    flat, std = True, scan[c.STD]
    for i in range(first, first + size):
        flat &= abs(points[3, i]) < 1e-9
    velocity = _vote(points, first, size, std, flat)
    x = y = z = moment = ZERO
    squares, count = 0.0, 0
    for last in range(2):
        limit = INLIER_SIGMAS * math.sqrt(std**2 + ANGLE_NOISE**2 * dot(velocity, velocity))
        x = y = z = moment = ZERO
        squares, count = 0.0, 0
        for i in range(first, first + size):
            closing, u = points[0, i], _ray(points, i)
            if abs(closing - dot(u, velocity)) < limit:
                x, y, z = plus(x, u[0], u), plus(y, u[1], u), plus(z, u[2], u)
                moment, squares, count = plus(moment, closing, u), squares + closing**2, count + 1
            elif last:
                _put(points, i - count, closing, u)
        velocity = _solve((x, y, z), moment)
    unknowns = 2 if flat else 3
    variance = max((squares - dot(velocity, moment)) / max(count - unknowns, 1), std**2)
    found = count >= max(unknowns + 2, SMALLEST_CLUSTER * size)
    floor = scan[c.SHARED_STD] ** 2 + (0.5 * ANGLE_NOISE) ** 2 * dot(velocity, velocity)
    weights, vectors = _eigen((x, y, z))
    for row in range(3):
        u = vectors[row]
        largest = u[0] if abs(u[0]) >= abs(u[1]) else u[1]
        u = times(math.copysign(1.0, largest if abs(largest) >= abs(u[2]) else u[2]), u)
        _add_line(event, row, u, -dot(u, velocity), variance / max(weights[row], 1e-9) + floor)
        event[COUNT] += found and weights[row] > LEAST_SPREAD * count
    return found, count


@kernel
def _vote(points: Array, first: int, size: int, std: float, flat: bool) -> Vec:
    mean_square = 0.0
    for j in range(SAMPLE):
        mean_square += points[0, first + j * size // SAMPLE] ** 2 / SAMPLE
    reach = INLIER_SIGMAS**2 * (std**2 + ANGLE_NOISE**2 * mean_square)
    best, least = ZERO, math.inf
    for n in range(TRIALS):
        i, k = first + int(DRAWS[0, n] * size), first + int(DRAWS[1, n] * size)
        m = first + int(DRAWS[2, n] * size)
        a, b, d = _ray(points, i), _ray(points, k), Z_AXIS if flat else _ray(points, m)
        trial, volume = times(points[0, i], cross(b, d)), dot(a, cross(b, d))
        trial = plus(trial, points[0, k], cross(d, a))
        trial = plus(trial, 0.0 if flat else points[0, m], cross(a, b))
        trial = times(volume / (volume**2 + 1e-14), trial) if n else times(points[0, i], a)
        cost = 0.0
        for j in range(SAMPLE):
            voter = first + j * size // SAMPLE
            cost += min((dot(trial, _ray(points, voter)) - points[0, voter]) ** 2, reach)
        if cost < least:
            best, least = trial, cost
    return best


@kernel
def _solve(rows: Rows, b: Vec) -> Vec:
    """By elimination, with a ridge for directions that no detection has."""
    x, y, z = (
        plus(rows[0], 1e-9, AXES[0]),
        plus(rows[1], 1e-9, AXES[1]),
        plus(rows[2], 1e-9, AXES[2]),
    )
    by_y, by_z = b[1] - y[0] / x[0] * b[0], b[2] - z[0] / x[0] * b[0]
    y, z = plus(y, -y[0] / x[0], x), plus(z, -z[0] / x[0], x)
    vz = (by_z - z[1] / y[1] * by_y) / (z[2] - z[1] / y[1] * y[2])
    vy = (by_y - y[2] * vz) / y[1]
    return (b[0] - x[1] * vy - x[2] * vz) / x[0], vy, vz


@kernel
def _eigen(rows: Rows) -> tuple[Vec, Rows]:
    """Of a symmetric matrix, the largest first."""
    xx, yy, zz, xy, xz, yz = rows[0][0], rows[1][1], rows[2][2], rows[0][1], rows[0][2], rows[1][2]
    x, y, z = AXES
    for _ in range(3 * SWEEPS):
        if abs(xy) > 1e-17 * (xx + yy):
            ratio = (yy - xx) / (2.0 * xy)
            tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio**2))
            cos = 1.0 / math.sqrt(1.0 + tan**2)
            xx, yy, xy = xx - tan * xy, yy + tan * xy, 0.0
            xz, yz = cos * (xz - tan * yz), cos * (yz + tan * xz)
            x, y = times(cos, plus(x, -tan, y)), times(cos, plus(y, tan, x))
        xx, yy, zz, xy, xz, yz, x, y, z = yy, zz, xx, yz, xy, xz, y, z, x  # on to the next pair
    for _ in range(2):
        if yy > xx:
            xx, yy, x, y = yy, xx, y, x
        if zz > yy:
            yy, zz, y, z = zz, yy, z, y
    return (xx, yy, zz), (x, y, z)
