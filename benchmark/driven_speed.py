"""``Estimator.add`` with the starter files: late radars beside punctual ones, and beside peers."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np
from timing import Row, row

import radar_imu_ego
from radar_imu_ego.batch import Batch
from radar_imu_ego.config.reference import bundled
from radar_imu_ego.simulation import Errors, simulate

LATE, SETTLING, TIMED = 0.08, 3, 12  # s
ROUNDS = {"numba": 30, "numpy": 5}
RIGS = {"beams": ("four beams", "truck"), "scans": ("three scans of 30 points", "car")}
#: How many times faster than release 1.0.0 the late case is to be.
GAINS = {
    ("beams", "numba"): 4,
    ("scans", "numba"): 6,
    ("beams", "numpy"): 4,
    ("scans", "numpy"): 2.5,
}
HERE = Path(radar_imu_ego.__file__).parents[1]


def measure(reference: str | None, earlier: Path | None) -> Iterator[Row]:
    """``earlier`` is a checkout of release 1.0.0."""
    for kernel in ("numba", "numpy")[not find_spec("numba") :]:
        for rig, (words, file) in RIGS.items():
            with ExitStack() as stack:
                scratch = stack.enter_context(tempfile.TemporaryDirectory())
                late, punctual, fast = (
                    _messages(Path(scratch, f"{rate}_{delay}"), file, rate, delay)
                    for rate, delay in ((100, LATE), (100, 0.0), (400, LATE))
                )
                cases = {"": (HERE, late), "punctual ones": (HERE, punctual), "400": (HERE, fast)}
                cases |= {"release 1.0.0": (earlier, late)} if earlier else {}
                drivers = [stack.enter_context(_driver(*case, kernel)) for case in cases.values()]
                rounds, peer = [], []
                for k in range(ROUNDS[kernel]):
                    # A second of driving each in turn, so that all meet the same machine.
                    rounds.append([list(map(_next_second, drivers)) for _ in range(TIMED)])
                    if reference and kernel == "numba" and k % 3 == 0:
                        command = [reference, "100", "4" if rig == "beams" else "3", str(LATE)]
                        peer.append(float(subprocess.check_output(command)))
            best = dict(zip(cases, np.min(rounds, 0).mean(0), strict=True))
            best |= {"robot_localization's filter": min(peer)} if peer else {}
            ours, quick = best.pop(""), best.pop("400")
            work = f"{words}, {'compiled' if kernel == 'numba' else 'plain'}"
            targets = {"punctual ones": 1.5, "release 1.0.0": round(1 / GAINS[rig, kernel], 3)}
            for beside, theirs in best.items():
                detail = f"{ours:.1f} us against {theirs:.1f} us"
                yield row(work, beside, ours / theirs, targets.get(beside), detail)
            detail = f"{quick:.1f} us against {ours:.1f} us"
            yield row(f"{work}, IMU at 400 Hz", "at 100 Hz", quick / ours, 1.0, detail)


def _messages(path: Path, file: str, rate: int, delay: float) -> Path:
    config = radar_imu_ego.load_config(bundled(file))
    errors = Errors(
        imu_rate=rate, detections=30, traffic=0.2, world="yard", gyro_bias=(0.002, -0.001, 0.001)
    )
    batch = simulate("eight", config, 0, SETTLING + TIMED, errors).batch
    arriving = [(m[1][0] + delay * (m[0] != "Imu"), m) for m in _fields(batch)]
    seconds: dict[int, list[Any]] = {}
    for arrival, message in sorted(arriving, key=lambda item: item[0]):
        seconds.setdefault(max(int(arrival), SETTLING - 1), []).append(message)
    path.write_bytes(pickle.dumps((dict(config.given), list(seconds.values())[: 1 + TIMED])))
    return path


def _fields(batch: Batch) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each measurement's class and arguments."""
    names = ("t", "sensor", "radial_velocity", "azimuth", "elevation", "range")
    rows = batch.columns("doppler", *names)
    for own in np.split(rows, np.flatnonzero(np.diff(rows[:, :2], axis=0).any(1)) + 1):
        t, sensor, speed, azimuth, _, reach = own[0].tolist()
        if azimuth != azimuth:
            yield "Doppler", (t, batch.names[int(sensor)], speed, reach)
        else:
            yield "Scan", (t, batch.names[int(sensor)], *own[:, 2:].T.copy())
    for t, *values in batch.columns("imu", "t", "ax", "ay", "az", "wx", "wy", "wz").tolist():
        yield "Imu", (t, tuple(values[:3]), tuple(values[3:]))


def _driver(checkout: Path, messages: Path, kernel: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, str(Path(__file__).with_name("as_driven.py")), str(messages), kernel]
    variables = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen(command, 0, stdin=PIPE, stdout=PIPE, env=variables)


def _next_second(driver: Any) -> float:
    driver.stdin.write(b"\n")
    return float(driver.stdout.readline())
