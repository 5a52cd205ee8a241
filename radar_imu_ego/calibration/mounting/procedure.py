"""The IMU's three angles in the body frame, from a drive with wheels, GNSS or radars."""

import argparse
import math

import numpy as np

from ...arrays import Array
from ...batch import Batch
from ...config import Config
from ...errors import InputError
from ...geometry.rotations import rotation_between, turned
from ..result import Plot, Result
from ..stretches import Stretches, manoeuvring
from .angles import KNOWN, NAMES, set_angles
from .coarse import NotShown, align, level_by_gravity
from .filter import MountingFit, fit
from .model import SOURCES, Model
from .steps import Steps, to_steps

KEY = "imu.rpy_deg"
STRETCHES = Stretches(manoeuvring)
MANOEUVRES = (
    "drive figure-eights on a flat lot, with a stop before and after",
    "speed up and brake hard a few times, and drive figure-eights",
    "speed up and brake hard a few times on a straight, and turn both ways",
)
SENSORS = {
    "wheels": "wheel speed",
    "gnss": "GNSS",
    "radars": "Doppler from a radar in radars.names",
}
FINE = math.radians(0.15)  # an angle known less well may be no better than a careful mount
STANCE = math.radians(0.5)  # how far a body may ride from its way of travel
MISFIT = 15.0  # times what the parameters admit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        choices=("auto", *SOURCES),
        default="auto",
        help="chassis: wheels and suspension; planar: GNSS and the planar dynamics; nonholonomic: "
        "GNSS and a rear axle that never slips; radars. auto, the default, runs those that the "
        "sensors allow, checks them against each other and takes the best for each angle",
    )
    parser.add_argument(
        "--level-stops", action="store_true", help="every stop is on a floor known to be level"
    )


def calibrate(batch: Batch, config: Config, options: argparse.Namespace) -> Result:
    if not config.vehicle.on_road:
        raise InputError(
            "vehicle.on_road is false, so no direction of travel defines the body's axes; "
            "keep imu.rpy_deg, and run `calibrate radars` to align the radars with the IMU"
        )
    result = Result()
    steps = to_steps(batch, config)
    fits = []
    for method in _methods(steps, options.method, result):
        try:
            coarse = align(steps, config, SOURCES[method])
            model = Model(steps, coarse, config, method, options.level_stops)
            with np.errstate(over="ignore", invalid="ignore"):  # a filter that diverges is named
                fits.append(_checked(fit(model)))
        except NotShown as reason:
            result.notes.append(f"Method {method} shows nothing: {reason}.")
    if fits:
        R, std = _best(fits, result)
        _describe(fits, steps, batch, result)
    else:
        R, std = level_by_gravity(steps, config)
    manoeuvres = list(MANOEUVRES)
    if fits and fits[0].method == "nonholonomic":
        manoeuvres[0] = "this model cannot show it; use --method planar"
    set_angles(result, KEY, config.imu.rpy_deg, R, std, manoeuvres, FINE)
    if not result.values:
        result.figures.clear()
    elif fits and config.imu.mount.R_body_sensor[0] @ R[0] < -0.5:
        result.notes.append(
            "The IMU faces the other way than was given, if the drive was mostly forwards."
        )
    return result


def _methods(steps: Steps, chosen: str, result: Result) -> list[str]:
    present = {
        "wheels": steps.wheels,
        "gnss": steps.gnss_velocity or steps.gnss_position,
        "radars": steps.radars,
    }
    usable = [m for m in ("chassis", "planar", "radars") if present[SOURCES[m]]]
    if chosen == "auto":
        if not usable:
            result.notes.append(
                "The IMU alone shows only which way is up: record wheel speed, GNSS or radars too."
            )
        return usable
    if not present[SOURCES[chosen]]:
        remedy = f"use --method {' or '.join(usable)}" if usable else "record it, and enable it"
        raise InputError(
            f"--method {chosen} needs {SENSORS[SOURCES[chosen]]}, and there is none at the "
            f"IMU's times; {remedy}"
        )
    return [chosen]


def _checked(found: MountingFit) -> MountingFit:
    telling = ("imu", "wheels", "radars", "delay")
    strain = {name: value for name, value in found.strain.items() if name.startswith(telling)}
    worst = max(strain, key=strain.__getitem__)
    noisiest = max(found.noise, key=found.noise.__getitem__)
    if strain[worst] > MISFIT:
        cause = f"{worst} would have to be {strain[worst]:.0f} sigma off"
    elif found.noise[noisiest] > 2.0 * MISFIT:
        cause = f"{noisiest} is {found.noise[noisiest]:.0f} times noisier than expected"
    elif not found.settled:
        cause = "the filter does not settle"
    else:
        return found
    raise NotShown(
        f"the sensors do not fit together ({cause}); run `radar-imu-ego check INPUT --fix FILE`"
    )


def _best(fits: list[MountingFit], result: Result) -> tuple[Array, Array]:
    """Each angle from the method that knows it best, less sure where another contradicts it."""
    base = min(fits, key=lambda f: np.prod(f.std)).R_body_imu
    turns = np.array([rotation_between(base, f.R_body_imu) for f in fits])
    stds = np.array([f.std for f in fits])
    # Radars with known mounts see the body itself; the other sensors see only its way of travel.
    askew = np.array([[f.askew] for f in fits])
    stds = np.hypot(stds, STANCE * (askew.any() & ~askew))
    best, axes = np.argmin(stds, axis=0), np.arange(3)
    turn, std = turns[best, axes], stds[best, axes]
    apart = np.abs(turns - turn)
    apart[apart < 3.0 * np.hypot(stds, std)] = 0.0
    for axis in np.flatnonzero(apart.any(axis=0)):
        other, size = fits[np.argmax(apart[:, axis])], apart[:, axis].max()
        result.notes.append(
            f"Methods {fits[best[axis]].method} and {other.method} are {math.degrees(size):.2f} "
            f"deg apart about {'xyz'[axis]}, so that uncertainty is widened. Check their sensors."
        )
        std[axis] = max(std[axis], size)
    chosen = [fits[i].method if s <= KNOWN else "none" for i, s in zip(best, std, strict=True)]
    result.figures["method for the vehicle's x, y and z axis"] = ", ".join(chosen)
    return turned(base, turn), std


def _describe(fits: list[MountingFit], steps: Steps, batch: Batch, result: Result) -> None:
    if steps.suspension is None:
        lacks = " and vehicle.wheelbase and vehicle.track" if batch.count("suspension") else ""
        result.notes.append(
            f"Without suspension levels{lacks}, the body counts as level with this drive's load."
        )
    if all(f.method != "radars" for f in fits) and min(f.std[0] for f in fits) <= KNOWN:
        result.notes.append(
            "Roll takes the ground for one plane, level or not: a crossfall that leans the same "
            "way in every direction of travel would pass for it."
        )
    for found in fits:
        if found.askew:
            result.notes.append(
                "The radars' mounts, not the way of travel, define the body: the two disagree."
            )
        if found.radars_refuted:
            result.notes.append(
                "The radars' mounts or scales are less exact than stated: run `calibrate radars`."
            )
        label = f"{found.method}: 1 sigma about x, y and z (deg)"
        result.figures[label] = np.degrees(found.std).tolist()
        angles, bounds = np.degrees(found.history.T), np.degrees(found.history_std.T)
        result.plots += [
            Plot(
                f"{found.method}: each angle against its final value",
                "time (s)",
                "deg",
                {name: (steps.t, np.clip(a, -5, 5)) for name, a in zip(NAMES, angles, strict=True)},
            ),
            Plot(
                f"{found.method}: excitation; a curve falls while the drive shows that angle",
                "time (s)",
                "log10 of 1 sigma in deg",
                {name: (steps.t, np.log10(b)) for name, b in zip(NAMES, bounds, strict=True)},
            ),
        ]
