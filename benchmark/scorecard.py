"""Accuracy and honesty on every drive that has a reference, as a Markdown table.

scripts/env python benchmark/scorecard.py FOLDER... [--only WORD...] [--smooth] [--ordinary-gyro]

Each folder is searched for drive folders and bags with a vehicle.yaml and a truth.csv beside them.
A drive with another speed and no truth but its gnss.csv runs without those fixes, and is scored
against them. If it has no vehicle.yaml, `setup` writes one.

In brackets after bank and yaw is what doing nothing gives: roll taken for bank, and the raw gyro's
yaw rate summed. In the last three columns it is plain dead reckoning.
"""

import argparse
import contextlib
import io
import math
import os
import shutil
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from reckoning import as_rows, plain_reckoning, with_ordinary_gyro

from radar_imu_ego import Config, Estimator, InputError, Status, load_config
from radar_imu_ego.arrays import Array
from radar_imu_ego.batch import Batch, Table
from radar_imu_ego.cli.main import main as command
from radar_imu_ego.estimate import INDEX
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.metrics import Score, end_drift, ok_and_wrong, route_drift, score, segment_drift
from radar_imu_ego.recordings.recording import is_recording, open_recording, read_all
from radar_imu_ego.sensors.gnss.grid import Grid
from radar_imu_ego.sensors.tables import corrected

START = 2.0  # s after the first estimate, for RMSE, NEES and drift; the shares count all
HEADER = (
    *("drive", "vx (m/s)", "roll (°)", "pitch (°)", "slope (°)", "bank (°)", "yaw (°)"),
    *("yaw error (σ)", "NEES of vx", "largest NEES", "drift (%)", "OK (%)", "OK and wrong (%)"),  # noqa: RUF001
    *("segment drift (%)", "route drift (%)", "at the end (m, °)"),
)
_NEES = ("vx", "vy", "vz", "roll", "pitch", "road_pitch", "road_roll")
_SPEEDS = ("wheel.csv", "doppler.csv", "velocity.csv")


def drives(top: Path) -> list[Path]:
    found = {p.parent for p in top.rglob("truth.csv") if (p.parent / "vehicle.yaml").exists()}
    for folder in (path.parent for path in top.rglob("gnss.csv")):
        if not (folder / "truth.csv").exists() and any((folder / f).exists() for f in _SPEEDS):
            found.add(folder)
    return sorted(found)


def load(folder: Path) -> tuple[Config, Batch, Table]:
    """A drive in a folder named *-cab is declared to have its IMU in the cab."""
    if not (folder / "truth.csv").exists():
        return load_with_fixes_for_truth(folder)
    config = load_config(folder / "vehicle.yaml")
    if folder.name.endswith("-cab"):
        config = config.with_values({"imu.in_cab": True})
    source = next(filter(is_recording, (folder, *sorted(folder.iterdir()))), folder)
    recording = open_recording(source, config)
    batch, parts = read_all(recording), list(recording.truth())
    if not parts:
        raise InputError(f"{folder}: truth.csv has no rows")
    truth = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return recording.config, batch, truth


def load_with_fixes_for_truth(folder: Path) -> tuple[Config, Batch, Table]:
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name) / "drive"
        copy.mkdir()
        for path in folder.iterdir():
            if path.is_file() and path.name != "gnss.csv":
                shutil.copyfile(path, copy / path.name)
        if not (copy / "vehicle.yaml").exists():
            with contextlib.redirect_stdout(io.StringIO()):
                command(["setup", str(copy), "--out", str(copy / "vehicle.yaml")])
        recording = open_recording(copy, load_config(copy / "vehicle.yaml"))
        config, batch = recording.config, read_all(recording)
    whole = corrected(read_all(open_recording(folder, config)), config)
    fixes, antenna = (
        whole.columns("gnss", "t", "lat", "lon"),
        np.nan_to_num(whole.column("gnss", "sensor")),
    )
    fixes = fixes[np.isfinite(fixes).all(axis=1) & (antenna == antenna[:1])]
    if not len(fixes):
        raise InputError(f"{folder}: gnss.csv has no fixes")
    t, lat, lon = fixes.T
    east, north, _ = Grid(lat[0], lon[0], 0.0).from_geodetic(lat, lon, np.zeros_like(t)).T
    return config, batch, {"t": t, "x": east, "y": north}


def naive(rows: Array, config: Config, batch: Batch) -> Array:
    """The same rows, with roll for bank and with the raw gyro's yaw."""
    t, up = batch.column("imu", "t"), config.imu.mount.R_body_sensor[2]
    rate = batch.columns("imu", "wx", "wy", "wz") @ up * config.imu.gyro_factor
    yaw = np.cumsum(rate * np.diff(t, prepend=t[0]))
    plain = rows.copy()
    plain[:, INDEX["yaw"]] = np.interp(rows[:, 0], t, yaw)
    plain[:, INDEX["road_roll"]] = rows[:, INDEX["roll"]]
    return plain


def cells(rows: Array, truth: Table, plain: Array) -> list[str]:
    if "yaw" not in truth:  # nothing would lay the two paths on each other
        truth = {name: values for name, values in truth.items() if name not in ("x", "y")}
    scores, wrong = score(rows, truth, START), ok_and_wrong(rows, truth)

    def figure(name: str, kind: str = "rmse") -> float:
        return scores[name][kind] if name in scores else math.nan

    def angle(name: str) -> str:
        text = f"{math.degrees(figure(name)):.2f}"
        if text != "nan" and name in ("road_roll", "yaw"):
            text += f" ({math.degrees(score(plain, truth, START)[name]['rmse']):.2f})"
        return text

    late = rows[rows[:, 0] >= rows[0, 0] + START]
    yaw = np.abs(Score().errors(late, truth).get("yaw", math.nan)) / late[:, INDEX["yaw_std"]]
    known = [name for name in _NEES if figure(name, "nees") >= 0.0]
    worst = max(known, key=lambda name: figure(name, "nees"), default="")
    angles = ("roll", "pitch", "road_pitch", "road_roll", "yaw")
    share = 100.0 * np.any([*wrong.values()], axis=0).mean() if wrong else math.nan
    culprit = f" {max(wrong, key=lambda name: wrong[name].sum())}" if share >= 0.05 else ""
    found = [
        f"{figure('vx'):.3f}",
        *map(angle, angles),
        f"{np.nanmedian(yaw) if np.isfinite(yaw).any() else math.nan:.2f}",
        f"{figure('vx', 'nees'):.1f}",
        f"{figure(worst, 'nees'):.1f} {worst}".strip(),
        f"{100.0 * end_drift(rows, truth, START):.1f}",
        f"{100.0 * (rows[:, INDEX['status']] == Status.OK).mean():.1f}",
        f"{share:.1f}{culprit}",
    ]
    return ["" if cell == "nan" else cell for cell in found]


def drift_cells(rows: Array, truth: Table, plain: Array) -> list[str]:
    def at_the_end(rows: Array) -> str:
        errors = Score().errors(rows, truth)
        if not {"x", "y", "yaw"} <= errors.keys():
            return "nan"
        last = np.searchsorted(rows[:, 0], truth["t"][-1], side="right") - 1
        x, y, yaw = (errors[name][last] for name in ("x", "y", "yaw"))
        return f"{math.hypot(x, y):.2f}, {abs(math.degrees(yaw)):.1f}"

    pairs = [
        [f"{100.0 * drift(own, truth):.2f}" for own in (rows, plain)]
        for drift in (segment_drift, route_drift)
    ]
    pairs.append([at_the_end(rows), at_the_end(plain)])
    return ["" if ours == theirs == "nan" else f"{ours} ({theirs})" for ours, theirs in pairs]


def line(folder: Path, args: argparse.Namespace) -> list[str]:
    try:
        config, batch, truth = load(folder)
    except (InputError, OSError) as error:
        return [f"unread: {error}"]
    if not batch.count("imu"):
        return ["unread: it has no IMU samples"]
    if args.ordinary_gyro:
        batch = with_ordinary_gyro(config, batch)
    try:
        rows = smooth(config, batch) if args.smooth else Estimator(config).process(batch)
    except InputError:
        return ["refused"]
    if not len(rows):
        return ["none"]
    plain = as_rows(plain_reckoning(config, batch))
    return cells(rows, truth, naive(rows, config, batch)) + drift_cells(rows, truth, plain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="in a drive's name")
    parser.add_argument("--smooth", action="store_true", help="as `replay --smooth` does")
    parser.add_argument(
        "--ordinary-gyro", action="store_true", help="add 0.0035, -0.004 and 0.005 rad/s of bias"
    )
    args = parser.parse_args()
    for top in args.folders:
        print(f"\n| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
        for folder in drives(top):
            name = str(folder.relative_to(top))
            if any(word in name for word in args.only):
                print(f"| {' | '.join([name, *line(folder, args)])} |", flush=True)


if __name__ == "__main__":
    main()
