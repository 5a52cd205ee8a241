"""Drive the real node over DDS with a simulated truck, and report what it sent."""

import argparse
import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...arrays import Array
from ...batch import Table
from ...cli.common import progress
from ...cli.simulate import make_folder
from ...config import Config, load_config
from ...config.reference import bundled
from ...estimate import COLUMNS, INDEX, Flag, Health, SensorHealth, Status
from ...recordings.bags.messages import sensor_messages
from ...recordings.outputs import TYPES, UNKNOWN_VARIANCE
from ...replaying.outputs import ESTIMATE, REPORT, SUMMARY, ReplayOutputs
from ...replaying.scores import Scorer
from ...replaying.summary import write_summary
from ...sensors.messages import seconds
from ...simulation import simulate
from ..main import Signals, run
from .harness import Harness, Recorder, wait_until
from .player import starting_at, with_clock

TRACK, START, RATE = "eight", 1000.0, 4.0
_ATTITUDE = ("road_roll", "road_pitch", "body_road_roll", "body_road_pitch", "ride_height")


def _demo(argv: list[str], _: Signals) -> None:
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")
    out = parser.parse_args(argv).out
    make_folder(out)
    config = load_config(bundled("thesis_truck"))
    drive = simulate(TRACK, config)
    messages = list(with_clock(sensor_messages(starting_at(drive.batch, START), config)))
    truth = {**drive.truth, "t": drive.truth["t"] + START}

    with Harness() as ros:
        heard = {t: ros.record(t, TYPES[t]) for t in ("ego/odometry", "ego/attitude", "ego/slip")}
        status = heard["ego/status"] = ros.record("ego/status", "radar_imu_ego/msg/EgoStatus")
        print("Starting the node.")
        ros.start_node("--params-file", bundled("thesis_truck"), "-p", "use_sim_time:=true")
        ros.player.connect(messages, 30.0)
        wait_until(lambda: len(status), "the node's status")
        with progress(1.0, "driving a banked figure-eight") as bar:
            for part in np.array_split(np.arange(len(messages)), 50):
                ros.player.play(messages[part[0] : part[-1] + 1], RATE)
                bar.update(0.02)
        for recording in heard.values():
            _wait_for_stamp(recording, truth["t"][-1])

    last = next(msg for msg in reversed(status) if msg.status != msg.STALE)
    summary = _write_report(out, config, _rows(heard), truth, last)
    scores = summary["scores"]
    print(f"The node sent {summary['estimates']} estimates. RMSE against the truth:")
    speeds = (f"{name} {scores[name]['rmse']:.3f}" for name in ("vx", "vy", "vz"))
    print("  " + ", ".join(speeds), "m/s")
    angles = {"roll": "roll", "pitch": "pitch", "slope": "road_pitch", "bank": "road_roll"}
    degrees = (f"{word} {math.degrees(scores[name]['rmse']):.2f}" for word, name in angles.items())
    print("  " + ", ".join(degrees), "degrees")
    print(f"Report: {(out / REPORT).resolve()}")


def _wait_for_stamp(recording: Recorder, t: float) -> None:
    wait_until(lambda: recording and seconds(recording[-1].header.stamp) > t - 1e-3, "the node")


def _rows(heard: Mapping[str, Any]) -> Array:
    """Estimates from the messages. Each topic's latest value holds until its next."""
    readers = {
        "ego/odometry": _odometry,
        "ego/attitude": _attitude,
        "ego/slip": lambda msg: {"sideslip": msg.sideslip},
        "ego/status": _status,
    }
    rows = np.full((len(heard["ego/odometry"]), len(COLUMNS)), np.nan)
    for topic, read in readers.items():
        messages = [m for m in heard[topic] if topic != "ego/status" or m.status < Status.STARTING]
        t = np.array([seconds(msg.header.stamp) for msg in messages])
        if topic == "ego/odometry":
            rows[:, 0] = t
        latest = np.maximum(np.searchsorted(t, rows[:, 0], side="right") - 1, 0)
        values = [read(msg) for msg in messages]
        for name in values[0]:
            rows[:, INDEX[name]] = np.array([value[name] for value in values])[latest]
    return rows


def _with_std(names: Iterable[str], values: Iterable[float], variances: Any) -> dict[str, float]:
    columns = {}
    for name, value, variance in zip(names, values, variances, strict=True):
        pair = (value, math.sqrt(variance)) if variance < UNKNOWN_VARIANCE else (math.nan, math.inf)
        columns[name], columns[f"{name}_std"] = pair
    return columns


def _xyz(*vectors: Any) -> list[float]:
    return [getattr(vector, axis) for vector in vectors for axis in "xyz"]


def _odometry(msg: Any) -> dict[str, float]:
    pose, twist = msg.pose.pose, msg.twist.twist
    angles = Rotation.from_quat([*_xyz(pose.orientation), pose.orientation.w]).as_euler("xyz")
    return _with_std(
        ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wx", "wy", "wz"),
        (*_xyz(pose.position), *angles, *_xyz(twist.linear, twist.angular)),
        (*msg.pose.covariance[::7], *msg.twist.covariance[::7]),
    )


def _attitude(msg: Any) -> dict[str, float]:
    values, variances = ([getattr(msg, n + end) for n in _ATTITUDE] for end in ("", "_variance"))
    return _with_std(_ATTITUDE, values, variances) | {"grade_percent": msg.grade_percent}


def _status(msg: Any) -> dict[str, float]:
    return {"status": msg.status, "flags": msg.flags} | _with_std(
        ("bax", "bay", "baz", "bgx", "bgy", "bgz"),
        _xyz(msg.accel_bias, msg.gyro_bias),
        _xyz(msg.accel_bias_variance, msg.gyro_bias_variance),
    )


def _write_report(out: Path, config: Config, rows: Array, truth: Table, last: Any) -> Any:
    files = [ESTIMATE, SUMMARY, REPORT]
    with ExitStack() as stack:
        outputs = ReplayOutputs(stack, out, files, config, Scorer(lambda: iter([truth])), None)
        outputs.add(rows)
    states = ("ok", "faulty", "stuck", "silent", "absent")
    records = ({f.name: getattr(s, f.name) for f in fields(SensorHealth)} for s in last.sensors)
    sensors = tuple(replace(SensorHealth(**r), state=states[r["state"]]) for r in records)
    status = Status(int(rows[-1, INDEX["status"]]))
    health = Health(status, Flag(last.flags), last.resets, sensors, {})
    source = "what the node ego_motion sent over DDS"
    return write_summary(outputs, source, config, health, list(last.warnings))


if __name__ == "__main__":
    raise SystemExit(run("demo", _demo, None))
