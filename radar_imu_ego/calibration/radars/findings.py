"""Which of a fit's values to write: those known better than before, that hold on unseen data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...sensors.mounted import USUAL_LAG
from ..drive.fit import GAINS, DriveFit
from ..drive.readings import PITCH, ROLL, SCALE, TIME, UNKNOWNS, YAW, Sensor
from ..evidence import HoldOut
from ..fitting import numeric_jacobian

BETTER = 0.7  # of the old uncertainty
REFUTED, PLAINLY = 2.0, 4.0  # standard deviations from the fit at which the old value is wrong
CLOSE, CLOSE_TIME = 0.004, 0.02  # of the speed, and s: a fit this near confirms any file
LEAST_CHANGE = 0.08  # m/s RMS in half a second
SHARP = "brake and speed up sharply, or drive a slalom"
UNSTEADY = "what one part of the drive shows, another does not"
TURNS = "corner both ways, brake and speed up hard"


@dataclass
class MountResult:
    """Unknowns of one radar that are written together or not at all, judged by what they read."""

    radar: int
    name: str
    unknowns: list[int]
    change: Array
    std: Array
    # Of the reading, as a share of the forward speed or in seconds:
    size: float  # its change
    old_std: float
    new_std: float
    remedy: str
    left: str = ""  # why it is not written
    confirmed: bool = False  # the old value stays, and the drive bears it out


def findings(fit: DriveFit, imu_believed: bool) -> list[MountResult]:
    hold_out = fit.hold_out()
    found: list[MountResult] = []
    for number, speed_std in zip(fit.radars, _speed_stds(fit, imu_believed), strict=True):
        found += _candidates(fit, number, speed_std)
    for name in dict.fromkeys(one.name for one in found):
        _judge([one for one in found if one.name == name], hold_out, fit)
    return found


def _judge(alike: list[MountResult], hold_out: HoldOut, fit: DriveFit) -> None:
    """The radars must agree with each other, so their like values stand or fall together."""

    def columns(*some: MountResult) -> Array:
        return np.concatenate([fit.columns(one.radar)[one.unknowns] for one in some])

    # A file that is wrong about most radars is no better about the others, nor is its "exactly".
    errors = [one.size * (one.size > REFUTED * one.new_std) for one in alike]
    for one in alike:
        one.old_std = max(one.old_std or max(errors), float(np.median(errors)))
        if not one.new_std < max(BETTER * one.old_std, one.size / REFUTED):
            one.left = "not known better than before"
            one.confirmed = np.hypot(one.new_std, one.size) < (
                CLOSE_TIME if TIME in one.unknowns else CLOSE
            )
        elif hold_out.harms(columns(one)):
            one.left, one.remedy = UNSTEADY, f"check that the radar is firm; {one.remedy}"
    alike = [one for one in alike if not one.left]
    if alike and not hold_out.holds(columns(*alike)):
        for one in alike:
            if one.size < PLAINLY * one.new_std or not hold_out.holds(columns(one)):
                _keep_old(one)


def _keep_old(one: MountResult) -> None:
    """The old value may still be known better than before, if the fit lies near it."""
    one.std, one.new_std = np.hypot(one.std, one.change), np.hypot(one.new_std, one.size)
    one.change, one.confirmed = 0.0 * one.change, one.new_std < BETTER * one.old_std
    if not one.confirmed:
        one.left, one.remedy = UNSTEADY, f"{one.remedy}, several times"


def _candidates(fit: DriveFit, number: int, speed_std: float) -> Iterator[MountResult]:
    sensor, columns, config = fit.sensors[number], fit.columns(number), fit.imu.config
    radar, x, std = config.radars[sensor.name], fit.x[columns], fit.std(columns)
    # Errors that outlast a second also differ from one street to the next, which no drive shows.
    doubt, road, tilt = np.sqrt(fit.persistence[number]), fit.find("normal"), 0.0
    if road is not None and sensor.kind != "flat":
        tilt = fit.x[fit.columns(road)[PITCH]]  # the load's, or the IMU's error and so the radar's
    std[:3] = np.hypot(doubt * std[:3], [tilt, tilt, 0.0])
    angle, forward = np.radians(radar.mount_std_deg), radar.forward_std or np.inf

    def finding(
        name: str, unknowns: list[int], *reading: float, remedy: str = TURNS
    ) -> MountResult:
        size, old, new = reading
        return MountResult(
            number, name, unknowns, x[unknowns], std[unknowns], size, old, new, remedy
        )

    if sensor.kind == "beam":  # a drive fixes the product of its three far better than each
        bore, size = radar.mount.bore, abs(_speed(sensor, x) - _speed(sensor, 0.0 * x))[0]
        old = min(np.hypot(angle * np.hypot(*bore[1:]), radar.scale_std * bore[0]), forward)
        new = np.hypot(doubt * speed_std, tilt * bore[2])
        yield finding("angles and scale", [PITCH, YAW, SCALE], size, old, new)
    else:
        to_ahead = np.zeros((3, len(fit.x)))
        to_ahead[:, columns] = numeric_jacobian(lambda x: sensor.rotation(x)[0], x)
        size = np.abs(sensor.rotation(x)[0] - sensor.rotation(0.0 * x)[0]).max()
        new = np.hypot(doubt * fit.system.std(to_ahead).max(), tilt)
        unknowns = [YAW] if sensor.kind == "flat" else [ROLL, PITCH, YAW]
        yield finding("angles", unknowns, size, min(angle, forward), new)
        std[SCALE], reading = speed_std, (abs(x[SCALE]), radar.scale_std, speed_std)
        yield finding(
            "Doppler scale", [SCALE], *reading, remedy=f"{TURNS}, or record GNSS velocity"
        )

    usual = USUAL_LAG if radar.mount_std_deg or radar.scale_std else 0.0  # as the filter has it
    old = usual if radar.time_offset_std is None else radar.time_offset_std
    new = std[TIME] if _changes_with_time(fit, number) else np.inf
    yield finding("time offset", [TIME], abs(x[TIME]), old, new, remedy=SHARP)


def _speed(sensor: Sensor, x: Array) -> Array:
    """What the radar reads for unit speed straight ahead."""
    along = sensor.rotation(x)[0, 0] if sensor.kind == "beam" else 1.0
    return np.array([along / (1.0 + x[SCALE])])


def _speed_stds(fit: DriveFit, imu_believed: bool) -> Array:
    """The filter averages the radars' errors away, so each must state all that they share."""
    functions = np.zeros((len(fit.radars), len(fit.x)))
    for row, number in zip(functions, fit.radars, strict=True):
        sensor, columns = fit.sensors[number], fit.columns(number)
        row[columns] = numeric_jacobian(partial(_speed, sensor), fit.x[columns])[0]
    prior = fit.prior.copy()
    if imu_believed:  # its stated tolerance counts once, in each radar's own error
        prior[GAINS] = 0.0
    covariance = functions @ fit.evidence().estimate(prior)[1] @ functions.T
    shared = np.abs(covariance).sum(axis=1) - np.diag(covariance)
    return np.sqrt(fit.system.std(functions) ** 2 + shared)


def _changes_with_time(fit: DriveFit, number: int) -> bool:
    """On a steady drive, the fit would line up the noise of the IMU with that of the radar."""
    columns, shift = fit.columns(number), 0.25 * np.eye(UNKNOWNS)[TIME]
    later, earlier = (
        fit.predict(fit.sensors[number], columns, fit.x[columns] + sign * shift).value
        for sign in (1.0, -1.0)
    )
    return bool(np.std(later - earlier) > LEAST_CHANGE)
