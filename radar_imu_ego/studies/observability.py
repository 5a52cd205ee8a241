"""What a vehicle's sensors cannot show, with and without ranges, and with the IMU tilted."""

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError
from ..report.page import Curve
from ..sensors.radar.simulation import sends_scans
from ..simulation.tracks import THESIS_TRACKS
from .accuracy import configurations
from .monte_carlo import Options, conditions, in_parallel, monte_carlo, shown
from .null_space import WINDOW, Linearised, directions
from .results import Results

RUNS = 20
TILT_TRACKS = ("varied", "uphill")  # the thesis' own choice
RANGE_STD = 0.02  # m, for a beam that states none
ACCEL_BIAS = ("bax", "bay", "baz")
WORDS = {
    **dict(zip(ACCEL_BIAS, ("forward bias", "side bias", "vertical bias"), strict=True)),
    **{f"bg{axis}": f"{axis} gyro bias" for axis in "xyz"},
    "body_road_roll": "body-to-road roll",
    "body_road_pitch": "body-to-road pitch",
}


class Survey:
    """The null spaces of one drive."""

    def __init__(self, job: tuple[str, Config, float | None]) -> None:
        linearised = Linearised(*job)
        self.names, self.whole = linearised.names, linearised.unseen()
        self.t, windows = linearised.windows()
        self.shares = np.diagonal(windows, axis1=1, axis2=2).copy()  # by window and state

    def words(self) -> str:
        found = directions(self.whole, self.names)
        return "; ".join(" with ".join(WORDS.get(n, n) for n in d) for d in found) or "nothing"

    def bias_block(self) -> Array:
        index = [self.names.index(name) for name in ACCEL_BIAS]
        return self.whole[np.ix_(index, index)]


def run(config: Config, options: Options) -> Results:
    if not config.radars or not config.vehicle.on_road:
        raise InputError(
            "this study needs a road vehicle with radars; set radars.names and vehicle.on_road"
        )
    imus = configurations(config)
    upright = imus["biased"].with_values({"imu.rpy_deg": [0.0, 0.0, 0.0]})
    blind = {f"radars.{name}.range_std": 0.0 for name in config.radars}
    ranged = {
        f"radars.{name}.range_std": radar.range_std or RANGE_STD
        for name, radar in config.radars.items()
        if not sends_scans(radar) and (radar.range_std or radar.looks_at_road)
    }
    setups = {"without ranges": imus["biased"].with_values(blind)}
    if ranged:
        setups["with ranges"] = imus["biased"].with_values(ranged)
    mounts = {"upright": upright, "tilted": imus["tilted"]}

    cases = {(s, track): (track, c) for s, c in setups.items() for track in THESIS_TRACKS}
    tilt_cases = {(s, track): (track, c) for track in TILT_TRACKS for s, c in mounts.items()}
    jobs = {key: (*case, options.duration) for key, case in (cases | tilt_cases).items()}
    surveys = dict(zip(jobs, in_parallel(Survey, list(jobs.values()), options), strict=True))

    results = Results("Observability study")
    _null_spaces(results, list(setups), {key: surveys[key] for key in cases})
    _tilt(results, tilt_cases, surveys, options)
    return results


def _null_spaces(
    results: Results, setups: list[str], surveys: dict[tuple[str, str], Survey]
) -> None:
    results.heading("What a whole drive leaves unseen")
    results.text(
        "The null space of the observability Gramian of ekf's Jacobians, along each noise-free "
        "drive. 'A with B' is one direction: a change in A can be hidden by a change in B. Biases "
        "are the accelerometer's, in body axes. Yaw and position are never observable."
    )
    results.table(
        ["track", *setups],
        ([track, *(surveys[setup, track].words() for setup in setups)] for track in THESIS_TRACKS),
    )
    for setup in setups:
        hidden = sum(
            any("body_road_roll" in d for d in directions(survey.whole, survey.names))
            for survey in (surveys[setup, track] for track in THESIS_TRACKS)
        )
        verdict = f"unobservable on {hidden} of the 5 tracks" if hidden else "always observable"
        results.text(f"{setup.capitalize()}, body-to-road roll is {verdict}.")
    results.text("Road bank needs both that angle and the body's own roll.")
    if len(setups) == 1:
        results.text("No radar of this vehicle sends a beam to the road, so none can give ranges.")

    results.heading("Accumulated null space")
    results.text(
        f"Each state's share in the null space of a {WINDOW:g} s window, averaged over the drive: "
        "0 is always seen, 1 never, and 0.5 is half of a pair that is never told apart."
    )
    means = {k: dict(zip(s.names, s.shares.mean(axis=0), strict=True)) for k, s in surveys.items()}
    names = list(dict.fromkeys(n for mean in means.values() for n in mean if mean[n] >= 0.02))
    results.table(
        ["radars", "track", *(WORDS.get(name, name) for name in names)],
        ([*key, *(f"{mean.get(name, 0.0):.2f}" for name in names)] for key, mean in means.items()),
    )
    for (setup, track), survey in surveys.items():
        results.records += [
            {"case": setup, "track": track, "state": name, "null_share": mean, "whole_share": whole}
            for (name, mean), whole in zip(
                means[setup, track].items(), np.diag(survey.whole), strict=True
            )
        ]
    for track in THESIS_TRACKS:
        for setup in setups:
            survey = surveys[setup, track]
            running = np.cumsum(survey.shares, axis=0) / np.arange(1, len(survey.t) + 1)[:, None]
            series = [
                Curve(WORDS.get(name, name), survey.t + WINDOW, y, style=_style(name))
                for name, y in zip(survey.names, running.T, strict=True)
                if name in names
            ]
            results.page.plot(f"{track}, {setup}", series, x_label="time, s", y_label="mean share")


def _style(name: str) -> str:
    return "dashed" if name in ACCEL_BIAS else "line"  # a bias's line lies on its angle's


def _tilt(
    results: Results,
    cases: dict[tuple[str, str], tuple[str, Config]],
    surveys: dict[tuple[str, str], Survey],
    options: Options,
) -> None:
    results.heading("Does tilting the IMU help?")
    results.text(
        "The thesis holds that an IMU pitched and rolled by 45 degrees learns all three "
        "accelerometer biases on a hill, where an upright one cannot. "
        + conditions(next(iter(cases.values()))[1], options)
    )
    scores, rows, tilt_error = monte_carlo(cases, options), [], {}
    for (mount, track), ours in scores.items():
        R = cases[mount, track][1].imu.mount.R_body_sensor
        shares = np.abs(np.diag(R.T @ surveys[mount, track].bias_block() @ R))
        roll, pitch = shown(ours, "roll"), shown(ours, "pitch")
        bias = float(np.linalg.norm([shown(ours, name) for name in ACCEL_BIAS]))
        tilt_error[mount, track] = np.hypot(roll, pitch)
        count = round(np.trace(surveys[mount, track].whole))
        rows.append([track, mount, count, " ".join(f"{s:.2f}" for s in shares), roll, pitch, bias])
        results.records += [
            {"case": mount, "track": track, "state": name, **ours[name]}
            for name in ("roll", "pitch", *ACCEL_BIAS)
            if name in ours
        ]
    header = ["track", "IMU", "unseen directions", "shares of the IMU's x, y, z bias"]
    results.table([*header, "roll RMSE, deg", "pitch RMSE, deg", "bias RMSE, m/s^2"], rows)

    # The norm of the difference of two projectors is the sine of the widest angle between them.
    apart = max(
        float(np.linalg.norm(surveys["upright", track].whole - surveys["tilted", track].whole, 2))
        for track in TILT_TRACKS
    )
    angle = np.degrees(np.arcsin(min(apart, 1.0)))
    ratios = [tilt_error["tilted", track] / tilt_error["upright", track] for track in TILT_TRACKS]
    results.text(
        f"In body axes the two mounts' null spaces are at most {angle:.2f} degrees apart: "
        + (
            "the claim does not hold. Tilting only spreads the unseen over the IMU's axes."
            if angle < 1.0
            else "for this vehicle, tilting changes what is seen."
        )
        + f" The tilted IMU's attitude error is {min(ratios):.2f} to {max(ratios):.2f} times the "
        "upright one's. Each draws its biases along its own axes, so some of that is chance."
    )
