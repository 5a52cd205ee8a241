"""Each radar's angles, Doppler scale and time offset against the IMU."""

import argparse

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config
from ..errors import InputError
from .drive_fit import GAINS, LEVER, DriveFit
from .fitting import numeric_jacobian, robust_std
from .inertial import Inertial
from .mount_values import mount_values
from .readings import PITCH, ROLL, SCALE, TIME, UNKNOWNS, YAW, Sensor, gather
from .result import Plot, Recordings, Result

DRIVE = "drive figures of eight for two minutes, braking and speeding up between them"
MANOEUVRES = {
    "roll": "corner hard both ways, and drive over crests and dips",
    "pitch": "brake and speed up hard, and drive over crests and dips",
    "yaw": "turn tightly both ways, at changing speed",
    "Doppler scale": "corner both ways, brake and speed up, or record GNSS velocity",
    "time offset": "brake and speed up sharply, or drive a slalom",
}
#: A value this certain is written: rad, rad, rad, 1, s. A looser one only if the old is wrong.
GOOD_ENOUGH = np.array([*[np.radians(0.5)] * 3, 0.005, 0.01])
FORWARD_KNOWN = 0.004  # of the speed
LEAST_CHANGE = 0.08  # m/s RMS in half a second
WORST_SCATTER, FURTHEST = 4.0, 5.0  # in stated noises, and in priors


def calibrate_all(recordings: Recordings, options: argparse.Namespace | None = None) -> Result:
    config, result = recordings[0][1], Result()
    _require_one_vehicle(recordings)
    if not config.radars:
        return result.leave("the radars", "list them in radars.names, with their rough mounts")
    imu, sensors = gather(recordings)
    if not imu.segments:
        return result.leave("the radars (under 3 s of unbroken IMU data)", DRIVE)
    for name in config.radars:
        if not any(sensor.is_radar and sensor.name == name for sensor in sensors):
            result.leave(f"{name} (no usable readings)", "`check` says why")
    fit = fit_sound_sensors(imu, sensors, result)
    if fit is None or not any(sensor.is_radar for sensor in fit.sensors):
        return result
    radars = [i for i, sensor in enumerate(fit.sensors) if sensor.is_radar]
    scales = np.array([fit.columns(i)[SCALE] for i in radars])
    loose, loose_stds = fit.x[scales], fit.std(scales)
    notes = assume_as_stated(fit, trust_gains=fit.find("gnss") is None)
    # The values take the IMU's scale at its word; the uncertainty does not.
    for number, scale_std in zip(radars, np.hypot(loose_stds, fit.x[scales] - loose), strict=True):
        _write_radar(fit, number, scale_std, config, result)
    if result.values:
        result.notes += notes
    else:
        result.figures.clear()
    return result


def calibrate(batch: Batch, config: Config, options: argparse.Namespace | None = None) -> Result:
    return calibrate_all([(batch, config)], options)


def fit_sound_sensors(imu: Inertial, sensors: list[Sensor], result: Result) -> DriveFit | None:
    """The fit without the sensors that no small error explains, which ``result`` names."""
    while any(sensor.kind not in ("lateral", "normal") for sensor in sensors):
        fit = DriveFit(imu, sensors)
        settled = fit.solve()
        badness = [
            max(
                fit.scatter[i] / WORST_SCATTER,
                np.max(np.abs(fit.x[fit.columns(i)]) / np.maximum(sensor.prior, 0.02)) / FURTHEST,
            )
            for i, sensor in enumerate(sensors)
        ]
        if settled and max(badness) < 1.0:
            return fit
        real = [i for i, sensor in enumerate(sensors) if sensor.kind not in ("lateral", "normal")]
        worst = max(real, key=badness.__getitem__)
        if not badness[worst] >= 1.0:
            result.leave(
                "everything (the IMU, the other sensors and the road do not agree)",
                "run `check`, then `calibrate mounting`",
            )
            break
        result.leave(
            f"{sensors[worst].name} (no small error explains its readings; it was left out)",
            "run `check`; give its noise, and its mount within 10 degrees; drive below max_doppler",
        )
        sensors = [sensor for i, sensor in enumerate(sensors) if i != worst]
    return None


def assume_as_stated(fit: DriveFit, trust_gains: bool = False) -> list[str]:
    """Take the vehicle's file at its word wherever the drive does not contradict it.

    Returns what the user should know about that.
    """
    notes = []
    for kind, angle, word in (("lateral", YAW, "yaw"), ("normal", PITCH, "pitch")):
        number = fit.find(kind)
        if number is not None:
            column = fit.columns(number)[[angle]]
            if not _tightened(fit, column, np.radians(0.05)):
                value, std = np.degrees([fit.x[column][0], fit.std(column)[0]])
                notes.append(
                    f"The vehicle travels {value:+.2f} +- {std:.2f} deg of {word} off the axis that "
                    "imu.rpy_deg gives, and the radars' angles share that error. Run `calibrate "
                    "mounting`, then this again with its file."
                )
    if not _tightened(fit, LEVER, 0.02):
        shift = ", ".join(f"{value:+.2f}" for value in fit.x[LEVER])
        notes.append(f"The IMU seems to sit ({shift}) m from imu.xyz; the fit allowed for that.")
    if trust_gains:
        _tightened(fit, GAINS, 3e-4)
        notes.append(
            "Without GNSS velocity, the Doppler scale rests on the IMU's own, so run `calibrate "
            "accelerometer` first. Its +- allows for an error of the IMU's scale."
        )
    fit.solve()
    return notes


def _tightened(fit: DriveFit, columns: Array, std: float) -> bool:
    agrees = bool((np.abs(fit.x[columns]) < 3.0 * np.hypot(fit.std(columns), std)).all())
    if agrees:
        fit.prior[columns] = std
    return agrees


def _require_one_vehicle(recordings: Recordings) -> None:
    first = recordings[0][1]
    for number, (_, config) in enumerate(recordings[1:], start=2):
        if (config.radars, config.imu) != (first.radars, first.imu):
            raise InputError(
                f"inputs 1 and {number} differ in their radars' or IMU's parameters; calibrate "
                "them apart, or give --config if they are one vehicle"
            )


def _write_radar(
    fit: DriveFit, number: int, loose_scale_std: float, config: Config, result: Result
) -> None:
    sensor, columns = fit.sensors[number], fit.columns(number)
    key, radar = f"radars.{sensor.name}.", config.radars[sensor.name]
    best, std, prior = fit.x[columns][:5], fit.std(columns)[:5], sensor.prior[:5]
    shown = (std < GOOD_ENOUGH) | ((std < 0.5 * prior) & (np.abs(best) > 2.0 * std))
    shown &= prior > 0.0
    shown[TIME] &= _changes_with_time(fit, number)

    functions = np.zeros((len(_forward(sensor, best)), len(fit.x)))
    functions[:, columns[:5]] = numeric_jacobian(lambda x: _forward(sensor, x), best)
    forward_std = fit.system.std(functions)
    x, free = best * shown, shown
    if forward_std.max() < FORWARD_KNOWN:
        x, free = _keeping_forward(sensor, best, std, shown, forward_std)
    std[SCALE] = max(std[SCALE], loose_scale_std)
    std = np.hypot(std, x - best)

    names = list(MANOEUVRES)
    for i in np.flatnonzero((prior > 0.0) & ~free):
        blind = sensor.kind == "flat" and i in (ROLL, PITCH)
        remedy = "a scan without elevation cannot; use a level" if blind else MANOEUVRES[names[i]]
        result.leave(f"{sensor.name}, {names[i]}", remedy)
    for i in np.flatnonzero(free & ~shown):
        result.notes.append(
            f"{sensor.name}: the {names[i]} is not well known by itself; it is set so that the "
            f"reading for straight-ahead motion is right. To know it, {MANOEUVRES[names[i]]}."
        )
    if free[:3].any():
        angle_std = np.where(free, np.degrees(std), np.nan)[:3]
        for name, value in mount_values(radar, sensor.rotation(x), sensor.kind == "beam").items():
            result.set(key + name, value, angle_std if name == "rpy_deg" else None)
        result.figures[f"{sensor.name}: change of roll, pitch, yaw, deg"] = np.degrees(x[:3])
        if radar.dh.a:
            result.figures[f"{sensor.name}: +- of roll, pitch, yaw, deg"] = angle_std
        felt = std[YAW : YAW + 1] if sensor.kind == "flat" else std[:3]
        result.set(key + "mount_std_deg", np.degrees(felt.max()))
    if free[SCALE]:
        scale = radar.doppler_scale
        result.set(key + "doppler_scale", scale * (1.0 + x[SCALE]), scale * std[SCALE])
    if free[SCALE] or forward_std.max() < FORWARD_KNOWN:
        result.set(key + "scale_std", std[SCALE])
    if free[TIME]:
        result.set(key + "time_offset", radar.time_offset + x[TIME], std[TIME])
    if free[: SCALE + 1].any():  # also where it is loose, to replace an earlier calibration's
        error = np.hypot(forward_std, _forward(sensor, x) - _forward(sensor, best))
        result.set(key + "forward_std", error.max())
    _describe_residuals(fit, number, np.append(x, [0.0, 0.0]), result)


def _changes_with_time(fit: DriveFit, number: int) -> bool:
    """On a steady drive, the fit would line up the noise of the IMU with that of the radar."""
    columns, shift = fit.columns(number), 0.25 * np.eye(UNKNOWNS)[TIME]
    later, earlier = (
        fit.predict(fit.sensors[number], columns, fit.x[columns] + sign * shift).value
        for sign in (1.0, -1.0)
    )
    return bool(np.std(later - earlier) > LEAST_CHANGE)


def _forward(sensor: Sensor, x: Array) -> Array:
    """What the radar reads for unit speed straight ahead, on the axes that it can sense."""
    axes = {"beam": 1, "flat": 2, "scan": 3}[sensor.kind]
    return sensor.rotation(x)[0, :axes] / (1.0 + x[SCALE])


def _keeping_forward(
    sensor: Sensor, best: Array, std: Array, shown: Array, forward_std: Array
) -> tuple[Array, Array]:
    """Values that leave as much as possible as it was, yet read straight-ahead motion as fitted.

    A drive fixes that reading far better than the angles and the scale that make it up, so
    holding one of them means moving another.
    """
    from scipy.optimize import least_squares

    def mismatch(x: Array) -> Array:
        return (_forward(sensor, x) - _forward(sensor, best)) / forward_std

    def solved(free: Array) -> tuple[float, Array]:
        def residuals(x: Array) -> Array:
            return np.append(10.0 * mismatch(x * free), (x - best) / np.maximum(std, 1e-9))

        fit = least_squares(residuals, best, x_scale=np.maximum(std, 1e-9))
        x = fit.x * free
        return float(np.sum(residuals(x) ** 2)), x

    free, x = shown, solved(shown)[1]
    usable = (sensor.prior[:5] > 0.0) & (np.arange(5) != TIME)
    while (usable & ~free).any():
        if np.abs(mismatch(x)).max() < 0.3 and (np.abs(x - best) <= 0.7 * std)[free].all():
            break
        choices = [free | (np.arange(5) == i) for i in np.flatnonzero(usable & ~free)]
        free = min(choices, key=lambda choice: solved(choice)[0])
        x = solved(free)[1]
    return x, free


def _describe_residuals(fit: DriveFit, number: int, x: Array, result: Result) -> None:
    sensor, columns = fit.sensors[number], fit.columns(number)
    series = {
        label: (sensor.rows[:, 0], sensor.rows[:, 4] - fit.predict(sensor, columns, values).value)
        for label, values in (("before", 0.0 * x), ("after", x))
    }
    label = f"{sensor.name}: typical residual before and after, m/s"
    result.figures[label] = [robust_std(residual) for _, residual in series.values()]
    result.plots.append(Plot(f"{sensor.name}: residuals", "s", "m/s", series, points=True))
