"""The `ego_motion` node: the estimator between its subscriptions and its publishers."""

import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ..analysis.checks.health import health_findings
from ..config import Config
from ..config.loader import NODE
from ..errors import InputError
from ..estimate import INDEX, Biases, Flag, Health, Status
from ..estimation.estimator import Estimator
from ..logs.bias_file import load_biases
from ..logs.finding import Finding
from ..logs.outputs import Floats
from ..measurements import Measurement
from ..text import printable
from . import READY
from .background import Background
from .clock import QuietClockNode
from .inputs import DEPTH, GRACE, Inputs
from .mounts import TfMounts
from .parameters import configure
from .publishers import Publishers
from .reporter import Reporter, flag_findings
from .status import Report

LONGEST_DELAY = 0.5  # s
STATUS_TICKS, DIAGNOSTIC_TICKS = 2, 10
_FLAGS, _RESET = INDEX["flags"], int(Flag.RESET)
_PASSING = int(Flag.IMU_SATURATED | Flag.IMU_GAP | Flag.RECOVERED | Flag.RESET | Flag.COASTING)


class EgoMotion(QuietClockNode):
    TICK = 0.1  # s between calls of ``tick``

    def __init__(self, files: Mapping[str, Any], ordered: bool) -> None:
        try:
            super().__init__(NODE, automatically_declare_parameters_from_overrides=True)
        except (RuntimeError, TypeError) as error:
            raise InputError(f"the node cannot start ({error}); check its arguments") from None
        self.config = config = configure(self, files)
        logger = self.get_logger()
        logger.info("loading the filter; with numba, the first start compiles it for a minute")
        # Saved biases belong to a mount, so they wait for one that comes from TF.
        self._estimator = Estimator(config, None if config.mounts_from_tf else self._saved_biases())
        if config.filter.use_gnss:
            with suppress(ImportError):  # the first fix would hold up the IMU while this loads
                import_module("pyproj")

        self._row: Floats | None = None
        self._flags = 0  # of the latest estimate
        self._flags_since = {"status": 0, "diagnostics": 0}  # so that no brief one goes unreported
        self._resets = self._remounts = self._ticks = 0
        self._findings: list[Finding] = []
        self._saved = self._age = self._delay = 0.0
        self._mounts = TfMounts(self, config) if config.mounts_from_tf else None
        self._held: deque[tuple[Measurement, bytes]] | None = None  # until the mounts are known
        if self._mounts:
            self._held = deque(maxlen=DEPTH)
        self._background = Background(config)
        self._outputs = Publishers(self, config, self._to_geodetic, self.now())
        self._reporter = Reporter(self)
        self.create_service(Trigger, "~/reset", self._reset)
        self._inputs = Inputs(self, config, self._measure, self.now, ordered)
        self._start = time.monotonic()
        kernel = "compiled" if self._estimator.compiled else "plain numpy"
        logger.info(f"{READY} {config.estimator} ({kernel}) with {len(config.radars)} radars")

    def tick(self) -> None:
        self._ticks += 1
        age = time.monotonic() - self._start
        # A tick waits in the same queue as the messages.
        self._delay, self._age = max(self._delay, age - self._age - self.TICK), age
        self._inputs.poll(age)
        self._background.poll(age)
        if self._mounts and (mounted := self._mounts.poll(self._inputs.decoder.frames_seen)):
            self._remount(mounted)
        if self._ticks % DIAGNOSTIC_TICKS == 0:
            report = self._report("diagnostics")
            self._findings = self._examine(report.health)
            self._reporter.log(self._findings, age)
            self._reporter.send_diagnostics(replace(report, findings=self._findings))
        if self._ticks % STATUS_TICKS == 0:
            self._send_status()
        if age - self._saved >= self.config.biases.save_period:
            self._saved = age
            self._background.save(self._estimator.biases())

    def close(self) -> None:
        self._background.save(self._estimator.biases())
        self._background.close()
        self._reporter.log(self._background.findings(), self._age)

    def _measure(self, measurement: Measurement, stamp: bytes) -> None:
        if self._held is not None:
            self._held.append((measurement, stamp))
            return
        estimate = self._estimator.add(measurement)
        if estimate is not None:
            self._row = row = estimate.row.tolist()
            if row[_FLAGS] != self._flags:
                self._change_flags(int(row[_FLAGS]))
            self._outputs.publish(row, stamp)
        if self._background.recent is not None:
            self._background.recent.append(measurement)

    def _change_flags(self, flags: int) -> None:
        raised, self._flags = flags & ~self._flags, flags
        for reader in self._flags_since:
            self._flags_since[reader] |= flags & _PASSING
        if raised & _RESET:  # listeners hear of it before the first estimate that follows it
            self._send_status()

    def _send_status(self) -> None:
        if self._reporter.heard:
            self._reporter.send_status(self._report("status"), self.config)
        self._flags_since["status"] = 0

    def _report(self, reader: str) -> Report:
        health = self._estimator.health()
        flags, self._flags_since[reader] = health.flags | self._flags_since[reader], 0
        # The estimator's time is the IMU's, so it cannot see the IMU itself stop.
        topic, (imu, *others) = self._inputs.imu, health.sensors
        silence = self._inputs.silence(topic)
        stale = topic.received > 0 and silence >= self.config.filter.sensor_timeout
        imu = replace(imu, received=imu.received + topic.bad, invalid=imu.invalid + topic.bad)
        if stale:
            imu, flags = (
                replace(imu, state="silent", age=silence, rate=0.0),
                flags | Flag.SENSOR_SILENT,
            )
        resets = health.resets + self._remounts
        health = replace(health, flags=Flag(flags), sensors=(imu, *others), resets=resets)
        header = Header(stamp=self.now(), frame_id=self.config.frames.body)
        return Report(header, health, stale, self._row, self._findings)

    def _examine(self, health: Health) -> list[Finding]:
        found = list(self._inputs.findings())
        # A topic that is silent as a whole explains each of its sensors.
        explained = self._age < GRACE or any(f.key.startswith("unheard.") for f in found)
        for finding in health_findings(health, self.config):
            if finding.key == "resets":
                found.append(replace(finding, note=health.resets == self._resets))
            elif finding.key != "imu.silent" and not (
                finding.key.endswith(".absent") and (explained or self._held is not None)
            ):
                found.append(finding)
        if self._delay > LONGEST_DELAY:
            text = f"the node fell {self._delay:.1f} s behind its input; give it more CPU"
            found.append(
                Finding("behind", text + ("" if self._estimator.compiled else ", or numba"))
            )
        self._resets, self._delay = health.resets, 0.0
        if self._mounts and self._mounts.problem and self._age >= GRACE:
            found.append(Finding("mounts_from_tf", self._mounts.problem))
        if health.status == Status.STARTING and not self.config.radars and self._age >= GRACE:
            text = "there is no estimate yet, and no radar; list the radars in radars.names"
            found.append(Finding("radars.names", text))
        found += self._inputs.decoder.findings() + self._background.findings()
        return found + flag_findings(health.flags)

    def _remount(self, config: Config) -> None:
        held, self._held = self._held, None
        if held is not None or config != self.config:
            if held is None:
                self._remounts += self._estimator.health().resets + 1
                self._change_flags(_RESET)
            self._background.close()
            self.config, self._background = config, Background(config)
            self._estimator = Estimator(config, self._estimator.biases() or self._saved_biases())
        for measurement, stamp in held or ():
            self._measure(measurement, stamp)

    def _saved_biases(self) -> Biases | None:
        biases, warning = load_biases(self.config)
        if warning:
            self.get_logger().warning(printable(warning))
        return biases

    def _reset(self, _: Any, response: Any) -> Any:
        self._estimator.reset()
        self._row, self._flags = None, 0
        self._change_flags(_RESET)
        response.success, response.message = True, "the filter starts again with the next data"
        return response

    def _to_geodetic(self, east: float, north: float, up: float) -> Any:
        return self._estimator.to_geodetic(east, north, up)
