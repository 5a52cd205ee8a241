"""The five designs of Rodrigo Marco et al. (2020) beside `ekf`, and that paper's findings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..config import Config
from ..estimate import INDEX, STATES, Biases
from ..estimators.estimator import Estimator
from ..metrics import Score
from ..report.page import Curve
from ..simulation import Errors, car, simulate
from .monte_carlo import SCORED_FROM, Options, by_seed, pooled, shown
from .results import Results

RUNS = 5
default_vehicle = car
DESIGNS = {
    "A": "the whole scheme",
    "B": "without GNSS",
    "C": "with constant forgetting",
    "D": "a plain Kalman filter",
    "E": "without the covariance adaptation",
    "ekf": "the default estimator",
}
ACCEL_BIAS, GYRO_BIAS = (0.2, -0.2, -0.15), tuple(np.radians([-0.5, 0.35, 0.3]))  # the paper's
URBAN = 350.0  # s: a lap, and on through the first corner after its long straight
BEFORE_A_TURN, AFTER_THE_STRAIGHT, SWERVE = (32.0, 35.0), (270.0, URBAN), (35.0, 40.5)  # s
SHOWN = ("vx", "vy", "vz", "roll", "pitch")
BIASES = STATES[-6:]


@dataclass(frozen=True)
class DesignResult:
    """One seed of one design, by track."""

    scores: dict[str, Score]
    errors: dict[str, Table]  # against time, with the biases in body axes


#: The finding, what is measured, its unit, where, and the design that should do worse than A.
FINDINGS = (
    ("A beats E on vy in the lane change", "vy", "m/s", "lane_change", SWERVE, "E"),
    ("C's biases burst after a long straight", "bias", "m/s^2", "urban", AFTER_THE_STRAIGHT, "C"),
    ("GNSS shows the forward bias on a straight", "bax", "m/s^2", "urban", BEFORE_A_TURN, "B"),
)


def design_config(config: Config, design: str) -> Config:
    """Every design has the paper's sensors, and so no radars."""
    values = {"estimator": "adaptive", "adaptive.design": design}
    return config.with_values(
        {"radars.names": [], **({"estimator": "ekf"} if design == "ekf" else values)}
    )


def one_run(job: tuple[Config, int, float | None, Errors]) -> DesignResult:
    """The urban drive, then the lane change with the biases learnt in it."""
    config, seed, duration, errors = job
    R_body_imu = config.imu.mount.R_body_sensor
    errors = replace(errors, wheels=True, suspension=True, gnss=True)
    accel, gyro = (np.array([ACCEL_BIAS, GYRO_BIAS]) @ R_body_imu).tolist()
    errors = replace(errors, accel_bias=accel, gyro_bias=gyro)
    outcome, prior = DesignResult({}, {}), None
    for track, length in (("urban", duration or URBAN), ("lane_change", min(duration or 45, 45))):
        drive, score = simulate(track, config, seed, length, errors), Score(SCORED_FROM)
        rows = Estimator(config, prior).process(drive.batch)
        score.add(rows, drive.truth)
        outcome.scores[track] = score
        if not len(rows):
            continue
        rows = rows[::5]
        error = Score().errors(rows, {name: drive.truth[name] for name in ("t", *SHOWN, *BIASES)})
        bax, bay, _ = R_body_imu @ [error[name] for name in BIASES[:3]]
        error |= {"t": rows[:, 0], "bax": bax, "bay": bay, "bias": np.hypot(bax, bay)}
        outcome.errors[track] = error
        mean, std = (rows[-1, [INDEX[name + end] for name in BIASES]] for end in ("", "_std"))
        prior = Biases(mean, np.diag(std**2))
    return outcome


def largest(
    outcomes: list[DesignResult], track: str, name: str, span: tuple[float, float]
) -> float:
    """The largest error within the span, as the mean of the runs; NaN if they end before it."""
    peaks = []
    for outcome in outcomes:
        table: dict[str, Array] = outcome.errors.get(track, {"t": np.zeros(0), name: np.zeros(0)})
        inside = table[name][(table["t"] >= span[0]) & (table["t"] <= span[1])]
        peaks.append(float(np.abs(inside).max()) if len(inside) else math.nan)
    return float(np.mean(peaks))


def run(config: Config, options: Options) -> Results:
    configs = {design: design_config(config, design) for design in DESIGNS}
    if not options.scheduler:
        Estimator(configs["ekf"])  # here, so that the user hears which kernel runs
    outcomes = by_seed(one_run, {design: (one,) for design, one in configs.items()}, options)

    results = Results("Design study of the adaptive estimator")
    results.text(
        f"IMU, wheels, suspension and GNSS, without radars; {options.runs} runs from seed "
        f"{options.seed}, each scored from {SCORED_FROM:g} s. The IMU has the paper's biases, and "
        "the lane change starts with those learnt on the urban drive. The wheels' scale is exact, "
        "though `adaptive` allows for wheels.scale_std in its variances."
    )
    results.heading("The paper's findings")
    results.text(
        "The largest error in each case, as the mean of the runs. A finding holds where the other "
        "design errs at least 1.5 times as much as A."
    )
    rows = []
    for finding, name, unit, track, span, rival in FINDINGS:
        peaks = {design: largest(runs, track, name, span) for design, runs in outcomes.items()}
        ratio = peaks[rival] / peaks["A"]
        holds = "-" if math.isnan(ratio) else "yes" if ratio >= 1.5 else "no"
        rows.append([finding, f"{name}, {unit}", *peaks.values(), holds])
        results.records += [
            {"track": track, "design": design, "state": name, "finding": finding, "max": peak}
            for design, peak in peaks.items()
        ]
    results.table(["finding", "error of", *DESIGNS, "holds"], rows)
    for track in ("urban", "lane_change"):
        _track(results, track, outcomes)
    return results


def _track(results: Results, track: str, outcomes: dict[str, list[DesignResult]]) -> None:
    results.heading(f"RMSE on {track}")
    results.text("In m/s and degrees, with the mean NEES in brackets. Plots show the first run.")
    rows = []
    for design, runs in outcomes.items():
        scores = pooled(outcome.scores[track] for outcome in runs)
        cells = [f"{shown(scores, n):.3f} ({shown(scores, n, 'nees'):.1f})" for n in SHOWN]
        rows.append([f"{design}: {DESIGNS[design]}", *cells])
        results.records += [
            {"track": track, "design": design, "state": name, **values}
            for name, values in scores.items()
        ]
    results.table(["design", *SHOWN], rows)
    first = {design: runs[0].errors.get(track) for design, runs in outcomes.items()}
    names, unit = (("bax", "bay"), "m/s^2") if track == "urban" else (("vy",), "m/s")
    for name in names:
        series = [Curve(design, e["t"], e[name]) for design, e in first.items() if e]
        results.page.plot(f"Error of {name}", series, x_label="s", y_label=unit, link=track)
