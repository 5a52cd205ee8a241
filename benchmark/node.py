"""The node's CPU and latency beside a bare rclpy node and robot_localization.

Run it as `scripts/env python benchmark/node.py [SECONDS]`. Each node gets the same drive in real
time: a 200 Hz IMU, and three radars whose clouds come 80 ms late. Its twist and TF are heard.
Those that are compared run at the same time, as a shared machine's speed changes within seconds.
CPU is that of the whole process, DDS threads included.
Latency is from just before the IMU's publish to DDS's receipt of the twist.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
from ament_index_python.packages import PackageNotFoundError
from geometry_msgs.msg import TwistWithCovarianceStamped
from rclpy.node import Node
from rclpy.serialization import serialize_message
from timing import Row, row

from radar_imu_ego import Config, load_config
from radar_imu_ego.arrays import Array
from radar_imu_ego.batch import Batch
from radar_imu_ego.cdr import CDR, pack_stamp
from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.config.reference import bundled
from radar_imu_ego.recordings.bags.messages import Message, sensor_messages
from radar_imu_ego.recordings.outputs import TYPES
from radar_imu_ego.recordings.tf import TF
from radar_imu_ego.ros import READY
from radar_imu_ego.ros.tools.harness import Child, Harness, program, wait_until
from radar_imu_ego.ros.tools.player import starting_at
from radar_imu_ego.ros.wire import message_class
from radar_imu_ego.sensors.messages import TWIST_WITH_COVARIANCE
from radar_imu_ego.simulation import Errors, simulate

WARM_UP, LATE = 3.0, 0.08  # s that are not measured; by which each scan comes after its stamp
TURNS = 3  # of each comparison, of which the median counts
CLOCKED = " with /clock"  # after a kernel's name


@dataclass
class Result:
    cpu: float  # share of one core
    p99: float  # s; NaN for a node whose output does not carry the IMU's stamp
    dropped: int  # IMU samples without a twist, and scans that the filter did not get in time
    monitor: float  # share of a core that its child takes, which checks the set-up


def measure(seconds: float) -> list[Row]:
    rows = []

    def compare(work: str, beside: str, target: float | None, pairs: list[list[Result]]) -> None:
        ours, theirs = _median(pairs, lambda result: result.cpu)
        detail = f"{ours.cpu:.1%} against {theirs.cpu:.1%} of a core"
        rows.append(row(work, beside, ours.cpu / theirs.cpu, target, detail))

    def turns(*kinds: str) -> list[list[Result]]:
        return [_run(kinds, seconds) for _ in range(TURNS)]

    kernel = "numba" if find_spec("numba") else "numpy"
    with_bare = turns(kernel, "bare")
    if kernel == "numba":
        compare("node CPU, compiled", "a bare rclpy node", 1.3, with_bare)
    try:
        program("ekf_node", "robot_localization")
    except PackageNotFoundError:
        print("robot_localization is not installed, so its row is left out", file=sys.stderr)
    else:
        compare("the same", "robot_localization's node", 1.0, turns(kernel, "ekf_node"))
    plain = turns("numpy", "bare") if kernel == "numba" else with_bare
    compare("node CPU, plain", "a bare rclpy node", 1.8, plain)
    ours, bare = _median(with_bare, lambda result: result.p99)
    detail = f"{ours.monitor:.1%} of a core, at low priority"
    rows.append(row("its check of the set-up", "the node", ours.monitor / ours.cpu, None, detail))
    detail = f"{ours.p99 * 1e3:.2f} against {bare.p99 * 1e3:.2f} ms"
    rows.append(row("node latency, p99", "a bare rclpy node", ours.p99 / bare.p99, 1.5, detail))
    for work, rate, dense in (
        ("node drops, five radars of 2,000 points", 200.0, True),
        ("node drops, IMU at 1 kHz", 1000.0, False),
    ):
        (busy,) = _run((kernel,), seconds, rate, dense)
        detail = f"{busy.dropped} messages dropped, at {busy.cpu:.1%} of a core"
        rows.append(row(work, "the IMU's messages", busy.dropped / (seconds * rate), 0.0, detail))
    clocked = turns(kernel + CLOCKED, kernel)
    compare("node CPU under a 1 kHz /clock", "the same on wall time", None, clocked)
    return rows


def _median(pairs: list[list[Result]], figure: Callable[[Result], float]) -> list[Result]:
    """The turn with the middle ratio of that figure."""
    return sorted(pairs, key=lambda pair: figure(pair[0]) / figure(pair[1]))[len(pairs) // 2]


def _run(
    kinds: tuple[str, ...], seconds: float, imu_rate: float = 200.0, dense: bool = False
) -> list[Result]:
    config = load_config(bundled("car"))
    for name, yaw in {"left": 90.0, "right": -90.0}.items() if dense else ():
        own = {"topic": f"radar/{name}", "xyz": [2.4, yaw / 100, 0.2], "rpy_deg": [0.0, 0.0, yaw]}
        config = config.with_values({"radars": {"names": [*config.radars, name], name: own}})
    errors = Errors(imu_rate=imu_rate, detections=2000 if dense else 30, traffic=0.2, world="yard")
    batch = simulate("eight", config, 0, WARM_UP + seconds, errors).batch
    with ExitStack() as stack:
        nodes = [_Driven(stack.enter_context(Harness()), kind, config, batch) for kind in kinds]
        start = time.time() + 1.0 + (0.3 if dense else 0.05 * len(nodes)) * seconds
        # Their IMU samples alternate evenly, so that none waits for another.
        plan = [
            (message, node)
            for k, node in enumerate(nodes)
            for message in node.messages(start + k / len(nodes) / imu_rate)
        ]
        plan.sort(key=lambda item: item[0][0])
        began, before = 0.0, []
        for message, node in plan:
            time.sleep(max(0.0, message[0] - time.time()))
            if not began and message[0] >= start + WARM_UP:
                began, before = time.time(), [_cpu_seconds(each.process) for each in nodes]
            node.send(message, timed=bool(began))
        spent = np.array([_cpu_seconds(node.process) for node in nodes]) - before
        shares = spent / (time.time() - began)
        time.sleep(2.0)
        return [n.result(*own, seconds, dense) for n, own in zip(nodes, shares, strict=True)]


class _Driven:
    """A node on a domain of its own, with what is sent to it and heard from it."""

    def __init__(self, ros: Harness, kind: str, config: Config, batch: Batch) -> None:
        self._ros, self._kind, self._config, self._batch = ros, kind, config, batch
        # Nothing spins this node: its messages wait in DDS, each with its time of receipt.
        listener = Node("listener", context=ros.node.context, enable_rosout=False)
        ros.callback(listener.destroy_node)
        output = ("ego/twist", TYPES["ego/twist"])
        if kind == "ekf_node":
            output = ("odometry/filtered", TYPES["ego/odometry"])
        self._heard, self._transforms = (
            listener.create_subscription(message_class(type_name), topic, print, 4000)
            for topic, type_name in (output, ("/tf", TF))
        )
        self._count = 0
        self._sent: dict[bytes, int] = {}  # ns, by the IMU's stamp
        self._answers: dict[bytes, int] = {}
        file = ros.enter_context(NamedTemporaryFile("w", suffix=".yaml"))  # noqa: SIM115
        print(dump_values(config.given), file=file, flush=True)
        self.process = _start(ros, kind, file.name)
        if unheard := ros.player.connect(self.messages(1.0), 30.0):
            raise RuntimeError(f"{kind} does not subscribe to {unheard}:\n{self.process.log}")

    def messages(self, start: float) -> list[Message]:
        sent = sensor_messages(starting_at(self._batch, start), self._config)
        sensors = [(t + LATE * (topic != "imu/data"), topic, *rest) for t, topic, *rest in sent]
        if self._kind == "ekf_node":
            return list(_with_twists_for_scans(sensors))
        ticks = np.arange(start, sensors[-1][0], 1e-3).tolist() if CLOCKED in self._kind else []
        return sensors + [
            (t, "/clock", "rosgraph_msgs/msg/Clock", CDR + pack_stamp(t)) for t in ticks
        ]

    def send(self, message: Message, timed: bool) -> None:
        if self._count % 20 == 0:
            self._collect()
        self._count += 1
        if timed and message[1] == "imu/data":
            self._sent[bytes(message[3][4:12])] = time.time_ns()
        self._ros.player.play([message], 1.0)

    def result(self, cpu: float, monitor: float, seconds: float, dense: bool) -> Result:
        self._collect()
        answers, lost = self._answers, 0
        if dense:  # only now, as a listener costs the node time
            status = self._ros.record("ego/status", "radar_imu_ego/msg/EgoStatus")
            sensors = wait_until(lambda: status, "status")[-1].sensors
            lost = self._count - sum(s.received - s.mistimed for s in sensors)
        if len(answers) < 50 * seconds:
            log = self.process.log
            raise RuntimeError(f"{self._kind} sent only {len(answers)} estimates:\n{log}")
        delays = [(answers[key] - t) * 1e-9 for key, t in self._sent.items() if key in answers]
        p99 = np.percentile(delays, 99) if delays else np.nan
        return Result(cpu, p99, max(len(self._sent) - len(delays), lost), monitor)

    def _collect(self) -> None:
        while taken := self._heard.handle.take_message(self._heard.msg_type, True):
            data, times = taken
            self._answers[data[4:12]] = times["received_timestamp"] or times["source_timestamp"]
        while self._transforms.handle.take_message(self._transforms.msg_type, True):
            pass


def _start(ros: Harness, kind: str, file: str) -> Child:
    if kind == "bare":
        process = ros.start(sys.executable, Path(__file__).with_name("node_bare.py"))
        process.wait_for(READY)
        return process
    if kind == "ekf_node":
        # The same 200 Hz of rates and accelerations, and a velocity in place of each scan.
        values = {
            "frequency": 200.0,
            "base_link_frame": "imu",
            "imu0": "imu/data",
            "imu0_config": [9 <= i < 15 for i in range(15)],
            "imu0_remove_gravitational_acceleration": True,
            "imu0_queue_size": 100,
            "smooth_lagged_data": True,
            "history_length": 0.3,
        }
        for k, name in enumerate(load_config(file).radars):
            values |= {f"twist{k}": f"radar/{name}", f"twist{k}_queue_size": 10}
            values[f"twist{k}_config"] = [6 <= i < 9 for i in range(15)]
        words = [word for k, v in values.items() for word in ("-p", f"{k}:={v}".lower())]
        return ros.start(program("ekf_node", "robot_localization"), "--ros-args", *words)
    kernel, clock = kind.removesuffix(CLOCKED), CLOCKED in kind
    flags = ("-p", f"kernel:={kernel}", "-p", f"use_sim_time:={clock}")
    return ros.start_node("--params-file", file, *flags)


def _with_twists_for_scans(messages: list[Message]) -> Iterator[Message]:
    twist = TwistWithCovarianceStamped()
    twist.header.frame_id, twist.twist.twist.linear.x = "imu", 10.0
    twist.twist.covariance[::7] = 0.01
    body = serialize_message(twist)[12:]
    for t, topic, type_name, data in messages:
        if topic != "imu/data":
            yield t, topic, TWIST_WITH_COVARIANCE, data[:12] + body
        else:
            yield t, topic, type_name, data


def _cpu_seconds(process: Child) -> Array:
    """Its own and its children's, by Linux's clock_getcpuclockid."""
    files = Path(f"/proc/{process.pid}/task").glob("*/children")
    children = [int(pid) for file in files for pid in file.read_text().split()]
    own, *others = (time.clock_gettime(~pid << 3 | 2) for pid in (process.pid, *children))
    return np.array([own, sum(others)])


if __name__ == "__main__":
    for found in measure(float(sys.argv[1]) if sys.argv[1:] else 20.0):
        print("{work} / {beside}: {ratio:.2f}x, target {target} ({detail})".format(**found))
