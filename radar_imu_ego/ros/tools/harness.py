"""The real node as a process beside this one, on a DDS domain of their own.

The demo, the tests and the benchmark drive it through this.
"""

import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import rclpy
from ament_index_python.packages import get_package_prefix
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from .. import READY
from ..wire import message_class
from .player import Player

START_TIMEOUT = 300.0  # s; `kernel: numba` may wait for the compiler


def program(name: str, package: str = "radar_imu_ego") -> str:
    return str(Path(get_package_prefix(package), "lib", package, name))


def wait_until(condition: Callable[[], Any], what: str, timeout: float = 30.0) -> Any:
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(0.02)
    return result


class Child(subprocess.Popen[bytes]):
    """A program whose output is kept."""

    def __init__(self, command: Sequence[Any], environment: dict[str, str]) -> None:
        self._output = NamedTemporaryFile()  # noqa: SIM115 (it lives as long as this does)
        super().__init__(
            [str(word) for word in command],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    @property
    def log(self) -> str:
        return Path(self._output.name).read_text(errors="replace")

    def wait_for(self, text: str, timeout: float = 30.0) -> None:
        with suppress(TimeoutError):
            wait_until(lambda: self.poll() is not None or text in self.log, text, timeout)
        if text not in self.log:
            raise TimeoutError(f"{text!r} is not in this output:\n{self.log}")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Signal it and its children, as a terminal does. Gives the exit code."""
        for each in (number, signal.SIGKILL):
            if self.poll() is None:
                os.killpg(self.pid, each)
                with suppress(subprocess.TimeoutExpired):
                    self.wait(20.0)
        return self.returncode


class Recorder:
    """What has come on one topic. Messages are deserialised when they are read."""

    def __init__(self, node: Node, topic: str, type_name: str, qos: Any) -> None:
        self._type = message_class(type_name)
        self.raw: list[bytes] = []
        node.create_subscription(self._type, topic, lambda m: self.raw.append(m), qos, raw=True)

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, index: int) -> Any:
        return deserialize_message(self.raw[index], self._type)


class Harness(ExitStack):
    """A context with a node of its own, ``player`` to feed others and ``record`` to hear them."""

    def __init__(self, namespace: str = "") -> None:
        super().__init__()
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        domain = self._claim_domain()
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
        context = rclpy.Context()
        rclpy.init(args=[], context=context, domain_id=domain)
        self.callback(context.try_shutdown)
        self.node = Node("harness", namespace=namespace, context=context, enable_rosout=False)
        self.callback(self.node.destroy_node)
        self.player = Player(self.node)
        self._spin(SingleThreadedExecutor(context=context))

    def start(self, *command: Any, **variables: str) -> Child:
        process = Child(command, self.environment | variables)
        self.callback(process.stop)
        return process

    def start_node(self, *arguments: Any, **variables: str) -> Child:
        """`ego_motion` with these ROS arguments in the harness's namespace, once it listens."""
        remap = f"__ns:={self.node.get_namespace()}"
        command = (sys.executable, program("ego_motion"), "--ros-args", "-r", remap, *arguments)
        process = self.start(*command, **variables)
        process.wait_for(READY, START_TIMEOUT)
        return process

    def record(self, topic: str, type_name: str, qos: QoSProfile | int = 10_000) -> Recorder:
        return Recorder(self.node, topic, type_name, qos)

    def _spin(self, executor: Any) -> None:
        ended = threading.Event()

        def spin() -> None:
            while not ended.is_set():
                executor.spin_once(0.1)

        executor.add_node(self.node)
        thread = threading.Thread(target=spin, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(ended.set)

    def _claim_domain(self) -> int:
        """One that no other harness on this machine holds. A bound name is the lock."""
        lock = self.enter_context(socket.socket(socket.AF_UNIX))
        for domain in random.SystemRandom().sample(range(30, 100), 70):
            with suppress(OSError):
                lock.bind(f"\0radar_imu_ego domain {domain}")
                return domain
        raise OSError("no free ROS domain")
