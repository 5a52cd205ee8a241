"""Each radar's angles, Doppler scale and time offset against the IMU."""

import numpy as np

from ...arrays import Array
from ...geometry.series import robust_std
from ..drive.assumptions import REMEDY, assume_as_stated, fit_sound_sensors, seems_to_sway
from ..drive.fit import DriveFit
from ..drive.readings import SCALE, TIME, UNKNOWNS, gather
from ..result import Plot, Recordings, Result
from ..stretches import Stretches, manoeuvring
from .findings import MountResult, findings
from .mount_values import mount_values
from .priors import believe_tolerances

STRETCHES = Stretches(manoeuvring, count=6)
DRIVE = "drive figures of eight for two minutes, braking and speeding up between them"


def calibrate_all(recordings: Recordings) -> Result:
    config, result = recordings[0][1], Result()
    if not config.radars:
        return result.leave("the radars (radars.names lists none)", REMEDY)
    imu, sensors = gather(recordings)
    if not imu.segments:
        return result.leave("the radars (under 3 s of unbroken IMU data)", DRIVE)
    for name in config.radars:
        if not any(sensor.is_radar and sensor.name == name for sensor in sensors):
            result.leave(f"{name} (no usable readings)", REMEDY)
    if config.imu.in_cab:
        imu.drop_sway()
    fit = fit_sound_sensors(imu, sensors, result)
    if fit is not None and not imu.sways and seems_to_sway(fit):
        imu.drop_sway()
        fit = fit_sound_sensors(imu, fit.sensors, result)
        result.notes.append(
            "The IMU does not move as if fixed at imu.xyz, so only its slow motion was used. "
            "Measure imu.xyz again, or set imu.in_cab if it rides in a sprung cab."
        )
    if fit is None or not fit.radars:
        return result
    notes = assume_as_stated(fit)
    imu_believed = believe_tolerances(fit)
    if imu_believed and fit.find("gnss") is None:
        notes.append(
            "Without GNSS velocity, the Doppler scale rests on the IMU's own, as far as "
            "imu.accel_scale_std and imu.gyro_scale_std say. Run `calibrate accelerometer` first."
        )
    if not fit.solve():
        return result.leave("the radars (the fit does not settle)", REMEDY)
    found = findings(fit, imu_believed)
    for number in fit.radars:
        _write_radar(fit, number, [one for one in found if one.radar == number], result)
    result.notes += notes
    if not result.values:
        result.figures.clear()
    return result


def _write_radar(fit: DriveFit, number: int, found: list[MountResult], result: Result) -> None:
    sensor = fit.sensors[number]
    key, radar = f"radars.{sensor.name}.", fit.imu.config.radars[sensor.name]
    x, std = np.zeros(UNKNOWNS), np.full(UNKNOWNS, np.nan)
    forward = []  # how well each finding that bears on straight-ahead motion knows it
    if sensor.kind == "flat":
        result.leave(f"{sensor.name}, roll and pitch", "its scans have no elevation: use a level")
    for finding in found:
        if not finding.left:
            x[finding.unknowns], std[finding.unknowns] = finding.change, finding.std
        elif not finding.confirmed:
            result.leave(f"{sensor.name}, {finding.name}", f"{finding.remedy} ({finding.left})")
        if TIME not in finding.unknowns:
            forward.append(np.nan if finding.left else finding.new_std)

    stds = {"forward_std": np.max(forward), "scale_std": std[SCALE], "time_offset_std": std[TIME]}
    if np.isfinite(std[:3]).any():
        angle_std = np.degrees(std[:3])
        stds["mount_std_deg"] = np.nanmax(angle_std)
        if x[:3].any():
            values = mount_values(radar, sensor.rotation(x), sensor.kind == "beam")
            for name, value in values.items():
                result.set(key + name, value, angle_std if name == "rpy_deg" else None)
        if radar.dh.a:
            result.figures[f"{sensor.name}: change of roll, pitch, yaw, deg"] = np.degrees(x[:3])
            result.figures[f"{sensor.name}: +- of roll, pitch, yaw, deg"] = angle_std
    shown = {i for f in found if f.confirmed or not f.left for i in f.unknowns}
    if SCALE in shown:
        scale = radar.doppler_scale
        result.set(key + "doppler_scale", scale * (1.0 + x[SCALE]), scale * std[SCALE])
    if TIME in shown:
        result.set(key + "time_offset", radar.time_offset + x[TIME], std[TIME])
    for name, value in stds.items():
        if np.isfinite(value):
            result.set(key + name, float(f"{value:.2g}"))
    if confirmed := [f.name for f in found if f.confirmed]:
        result.notes.append(
            f"{sensor.name}: the drive confirms the file on {'; '.join(confirmed)}."
        )
    _describe_residuals(fit, number, x, result)


def _describe_residuals(fit: DriveFit, number: int, x: Array, result: Result) -> None:
    sensor, columns = fit.sensors[number], fit.columns(number)
    series = {
        label: (sensor.rows[:, 0], sensor.rows[:, 4] - fit.predict(sensor, columns, values).value)
        for label, values in (("before", 0.0 * x), ("after", x))
    }
    label = f"{sensor.name}: typical residual before and after, m/s"
    result.figures[label] = [robust_std(residual) for _, residual in series.values()]
    result.plots.append(Plot(f"{sensor.name}: residuals", "s", "m/s", series, points=True))
