"""Hard and soft iron: an ellipsoid if the sensor was tumbled, an ellipse if it only turned."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config
from ..geometry.series import integral, interpolated, robust_std
from ..sensors.tables import corrected
from .blocks import Blocks, Stream, batches_of, blocks_of
from .fitting import composed, propagated_std, robust_fit, symmetric
from .result import Plot, Result

MOST_READ, MOST_SAMPLES = 40_000, 5000  # of the field: kept while reading, and fitted
LEVEL = np.radians(35.0)  # a sensor whose specific force stays within this has only turned
WIDEST_GAP = np.radians(60.0)  # between the headings of an ellipse
LEAST_COVER = 0.02  # of a sphere: the worst-seen mode's size, as a share of an even cover's
# A sample this share off the radius is a stray. Tilt moves the level part of a field much more.
STRAY, MOST_STRAYS = {2: 0.25, 3: 0.1}, 0.05
FLATTEST = 2.0  # longest axis over shortest
WORST_HEADING = np.radians(10.0)  # against the gyro
WORST_STD = 0.08  # of the offset as a share of the radius, and of the matrix
CIRCLES = "drive two full circles on level ground, away from steel and power lines"
TUMBLE = "turn the sensor slowly through every orientation, together with the iron around it"
STEADY = "keep magnets, steel and currents unchanged, or choose a part with --start and --end"


def calibrate(recorded: Stream, config: Config) -> Result:
    result, (rows, blocks) = Result(), _read(recorded, config)
    if len(rows) < 100 or not blocks or len(blocks.ids) < 4 or not np.ptp(rows[:, 1:], 0).any():
        return result.leave("the magnetometer", f"record it (mag.topic) and the IMU, and {CIRCLES}")
    t_imu, (accel, gyro) = (blocks.starts + blocks.ends) / 2.0, np.hsplit(blocks.mean, 2)
    rows = rows[_in_motion(rows[:, 0], t_imu, gyro)]
    if len(rows) < 50:
        return result.leave("the magnetometer (it hardly turned)", CIRCLES)
    t, unit = rows[:, 0], float(np.linalg.norm(rows[:, 1:].std(axis=0))) or 1.0
    field = rows[:, 1:] / unit

    up, tilt = _up(interpolated(t, t_imu, accel))
    flat = tilt < LEVEL
    body_up = config.imu.mount.R_body_sensor[2]
    if abs(up @ body_up) > np.cos(LEVEL):  # circling leans the specific force outward
        up = body_up * np.sign(up @ body_up)
    basis = _level_axes(up) if flat else np.eye(3)  # rows span the space that is fitted
    points = field @ basis.T
    size = len(basis)

    def shape(x: Array) -> Array:
        return symmetric(x[size:], size)

    def radial_error(x: Array) -> Array:
        # As a distance, or the fit would gain by shrinking the points from a far-away centre.
        ratio = np.linalg.norm((points - x[:size]) @ shape(x), axis=1) + 1e-12
        return (1.0 - 1.0 / ratio) * np.linalg.norm(points - x[:size], axis=1)

    start = _sphere(points)
    x, covariance = robust_fit(radial_error, start)
    round_ = (points - x[:size]) @ shape(x)
    radius = abs(np.linalg.det(shape(x))) ** (-1.0 / size)

    def correction(x: Array) -> tuple[Array, Array]:
        """Matrix and offset. Volume is kept, since nothing tells the field's true strength."""
        matrix = shape(x) / abs(np.linalg.det(shape(x))) ** (1.0 / size)
        return np.eye(3) + basis.T @ (matrix - np.eye(size)) @ basis, basis.T @ x[:size] * unit

    matrix, offset = correction(x)
    after = (rows[:, 1:] - offset) @ matrix
    strength = np.linalg.norm(after, axis=1)
    eigenvalues = np.linalg.eigvalsh(shape(x))
    plausible = eigenvalues[0] > eigenvalues[-1] / FLATTEST
    # Two fields of different centres can pass for one long ellipsoid: judge that by the sphere.
    judged = round_ if plausible else (points - start[:size]) @ shape(start)
    strays = np.abs(np.linalg.norm(judged, axis=1) - 1.0) > STRAY[size]
    if strays.mean() > MOST_STRAYS:
        when = np.quantile(t[strays] - t_imu[0], [0.05, 0.95])
        return result.leave(
            f"the magnetometer (no one calibration fits: {strays.mean():.0%} of the samples stay "
            f"off, between {when[0]:.0f} and {when[1]:.0f} s)",
            f"{CIRCLES if flat else TUMBLE}; {STEADY}",
        )
    std = np.sqrt(np.diag(covariance)) * np.repeat([1.0 / radius, radius], [size, len(x) - size])
    if not (plausible and std.max() < WORST_STD and _covered(round_)):
        return result.leave("the magnetometer (too few directions)", CIRCLES if flat else TUMBLE)
    if flat:
        error = _heading_error(t, round_, t_imu, gyro @ up)
        if error > WORST_HEADING:
            what = (
                f"the magnetometer (its heading stays {np.degrees(error):.0f} deg off the gyro's)"
            )
            return result.leave(what, f"check that it is in the IMU's axes; {STEADY}")
        result.figures["heading against the gyro, deg RMS"] = np.degrees(error)
        result.leave("offset and scale along the vertical", TUMBLE)

    def parameters(x: Array) -> Array:
        return composed(np.array(config.mag.matrix), np.array(config.mag.offset), *correction(x))

    values, std = parameters(x), propagated_std(parameters, x, covariance)
    if flat:
        vertical = np.abs(up) > np.cos(LEVEL)
        std[np.append(vertical, vertical[:, None] | vertical)] = np.nan
    result.set("mag.offset", values[:3], std[:3])
    result.set("mag.matrix", values[3:], std[3:])
    result.set("mag.field_strength", np.median(strength))
    result.figures["scatter of the radius, %"] = 100.0 * np.std(np.linalg.norm(round_, axis=1))
    result.notes.append(f"Fitted an {'ellipse' if flat else 'ellipsoid'} to {len(t)} samples.")
    before, now = 1e6 * rows[:, 1:] @ basis.T, 1e6 * after @ basis.T
    series = {"before": (before[:, 0], before[:, 1]), "after": (now[:, 0], now[:, 1])}
    result.plots.append(Plot("The field from above", "uT", "uT", series, True, True))
    lengths = {"before": rows[:, 1:], "after": after}
    series = {k: (t - t_imu[0], 1e6 * np.linalg.norm(v, axis=1)) for k, v in lengths.items()}
    result.plots.append(Plot("Field strength", "s", "uT", series, True))
    return result


def _read(recorded: Stream, config: Config) -> tuple[Array, Blocks | None]:
    """Rows of time and field, thinned evenly if they are many, and the IMU."""
    rows, stride, count = np.zeros((0, 4)), 1, 0

    def noting_the_field() -> Iterator[Batch]:
        nonlocal rows, stride, count
        for batch in batches_of(recorded):
            new = corrected(batch, config).columns("mag", "t", "mx", "my", "mz")
            new = new[np.isfinite(new).all(axis=1) & new[:, 1:].any(axis=1)]
            rows, count = np.vstack([rows, new[-count % stride :: stride]]), count + len(new)
            while len(rows) > MOST_READ:
                rows, stride = rows[::2], 2 * stride
            yield batch

    blocks = blocks_of(noting_the_field(), config)
    return rows[np.argsort(rows[:, 0], kind="stable")], blocks


def _in_motion(t: Array, t_imu: Array, gyro: Array) -> Array:
    """Samples spread evenly over the angle turned, so that a long stop does not rule the fit."""
    turned = np.interp(t, t_imu, integral(np.linalg.norm(gyro, axis=1), np.diff(t_imu)))
    step = max(np.radians(0.5), np.ptp(turned) / MOST_SAMPLES)
    return np.unique(turned // step, return_index=True)[1]


def _up(accel: Array) -> tuple[Array, float]:
    """The usual direction of the specific force, and the angle within which most of it stays."""
    parts = np.array([part.mean(axis=0) for part in np.array_split(accel, len(accel) // 10)])
    parts /= np.linalg.norm(parts, axis=1, keepdims=True) + 1e-30
    up = parts.mean(axis=0)
    up /= np.linalg.norm(up) + 1e-30
    return up, float(np.arccos(np.clip(np.quantile(parts @ up, 0.1), -1.0, 1.0)))


def _level_axes(up: Array) -> Array:
    first = np.eye(3)[0 if abs(up[0]) < 0.7 else 1]
    first = first - up * (first @ up)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(up, first)])


def _sphere(points: Array) -> Array:
    """Centre and shape of the algebraic sphere or circle, as a start."""
    size = points.shape[1]
    design = np.column_stack([2.0 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:size]
    radius = np.linalg.norm(points - centre, axis=1).mean() + 1e-9
    return np.concatenate([centre, np.full(size, 1.0 / radius), np.zeros(size * (size - 1) // 2)])


def _covered(points: Array) -> bool:
    if points.shape[1] == 2:
        angles = np.sort(np.arctan2(points[:, 1], points[:, 0]))
        return bool(np.diff(angles, append=angles[0] + 2.0 * np.pi).max() < WIDEST_GAP)
    x, y, z = (points / np.linalg.norm(points, axis=1, keepdims=True)).T
    # The spherical harmonics up to degree two: an ellipsoid's nine modes, orthonormal on a sphere.
    products = np.sqrt(15.0) * np.array([x * y, y * z, z * x, (x * x - y * y) / 2.0])
    others = [np.ones(len(x)), np.sqrt(1.25) * (3.0 * z * z - 1.0)]
    modes = np.vstack([np.sqrt(3.0) * np.array([x, y, z]), products, others])
    return bool(np.linalg.svd(modes, compute_uv=False)[-1] / np.sqrt(len(x)) > LEAST_COVER)


def _heading_error(t: Array, circle: Array, t_imu: Array, rate: Array) -> float:
    """Scatter of the magnetic heading about the gyro's, whose bias is unknown but small."""
    yaw = np.interp(t, t_imu, integral(rate, np.diff(t_imu)))
    difference = np.unwrap(np.arctan2(circle[:, 1], circle[:, 0]) + yaw)
    drift = np.clip(np.polyfit(t - t[0], difference, 1)[0], -0.11, 0.11)
    difference -= drift * (t - t[0])
    return max(float(np.std(difference)), robust_std(difference - np.median(difference)))
