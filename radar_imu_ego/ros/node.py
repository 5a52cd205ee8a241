"""The `ego_motion` node: the estimator between its subscriptions and its publishers."""

import logging
import time
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from math import inf
from typing import Any

from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ..config import Config
from ..config.loader import NODE
from ..diagnosis.health import health_findings
from ..errors import InputError
from ..estimate import INDEX, Biases, Flag, Health, SensorHealth, Status
from ..estimators.estimator import Estimator
from ..finding import Finding
from ..integrity.aid_status import is_silent
from ..notes import notes_to
from ..recordings.bias_file import load_biases
from ..recordings.outputs import Floats
from ..recordings.tf.frames import is_located
from ..sensors.radar.samples import Scan
from ..sensors.registry import is_aided
from ..sensors.samples import Measurement
from ..text import printable
from . import READY
from .background import Background
from .clock import QuietClockNode
from .inputs import DEPTH, Inputs
from .markers import Scene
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
        self._open = ExitStack()
        self._open.enter_context(notes_to(self._note))
        # Saved biases belong to a mount, so they wait for one that comes from TF.
        self._estimator = Estimator(config, None if config.mounts_from_tf else self._saved_biases())
        if config.filter.use_gnss:
            with suppress(ImportError):  # the first fix would hold up the IMU while this loads
                import_module("pyproj")
        if "scan_matching" in self._estimator.sensor_names:  # and so would the first match
            import_module("scipy.spatial")

        self._row: Floats | None = None
        self._polled_row: Floats | None = None  # as it was at the latest tick
        self._estimated, self._stale = 0.0, False  # the age at which it last changed
        self._flags = 0  # of the latest estimate
        self._flags_since = {"status": 0, "diagnostics": 0}  # so that no brief one goes unreported
        self._resets = self._remounts = self._ticks = 0
        self._findings: list[Finding] = []
        self._saved = self._age = self._delay = 0.0
        self._held: deque[tuple[Measurement, bytes]] | None  # until the mounts are known
        self._held = deque(maxlen=DEPTH) if config.mounts_from_tf else None
        self._background = Background(config)
        self._outputs = Publishers(self, config, lambda *place: self._estimator.to_geodetic(*place))
        self._reporter = Reporter(self, config)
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
        transforms, seen = self._outputs.transforms, self._inputs.decoder.frames_seen
        transforms.poll(age)
        if self.config.mounts_from_tf and (new := transforms.mounts(seen, self._inputs.under_way)):
            self._remount(new)
        was_stale, self._stale = self._stale, self._is_stale()
        changed = self._stale != was_stale
        if changed or self._ticks % DIAGNOSTIC_TICKS == 0:
            report = self._report("diagnostics")
            self._findings = self._examine(report.health)
            self._reporter.log(self._findings, age)
            self._reporter.send_diagnostics(replace(report, findings=self._findings))
            self._reporter.send_map(report, self._estimator.local_map)
        if changed or self._ticks % STATUS_TICKS == 0:
            self._send_status()
        if age - self._saved >= self.config.biases.save_period:
            self._saved = age
            self._background.save(self._estimator.biases())
        self._background.poll(age)  # last, or its thread and this one take turns at the GIL

    def close(self) -> None:
        self._background.save(self._estimator.biases())
        self._background.close()
        self._reporter.log(self._background.findings(), self._age)
        self._open.close()

    def _note(self, level: int, text: str) -> None:
        if level >= logging.WARNING:  # rclpy wants a line of code for each severity
            self.get_logger().warning(printable(text))
        else:
            self.get_logger().info(printable(text))

    def _measure(self, measurement: Measurement, stamp: bytes) -> None:
        if self._held is not None:
            self._held.append((measurement, stamp))
            return
        estimate = self._estimator.add(measurement)
        if estimate is not None:
            self._row = row = estimate.row.data  # unlike a list, it makes only the floats in use
            if row[_FLAGS] != self._flags:
                self._change_flags(int(row[_FLAGS]))
            self._outputs.publish(row, stamp)
            self._estimator.use_pause()
        elif self._row and isinstance(measurement, Scan):
            self._reporter.show(measurement, self._row)
        if self._background.recent is not None:
            self._background.recent.append(measurement)

    def _change_flags(self, flags: int) -> None:
        raised, self._flags = flags & ~self._flags, flags
        for reader in self._flags_since:
            self._flags_since[reader] |= flags & _PASSING
        if raised & _RESET:  # listeners hear of it before the first estimate that follows it
            self._stale = self._stale and self._is_stale()
            self._send_status()

    def _send_status(self) -> None:
        self._reporter.send_status(lambda: self._report("status"))
        self._flags_since["status"] = 0

    def _report(self, reader: str) -> Report:
        health = self._estimator.health()
        flags, self._flags_since[reader] = health.flags | self._flags_since[reader], 0
        topic, (imu, *others) = self._inputs.imu, health.sensors
        imu = replace(imu, received=imu.received + topic.bad, invalid=imu.invalid + topic.bad)
        if self._stale:
            flags = flags & ~(Flag.STANDSTILL | Flag.WHEEL_SLIP) | Flag.SENSOR_SILENT
            imu = self._by_arrival(imu)
            imu = imu if imu.state == "silent" else replace(imu, state="faulty")
        if self._stale or not topic.received:
            others = [self._by_arrival(sensor) for sensor in others]
        resets = health.resets + self._remounts
        health = replace(health, flags=Flag(flags), sensors=(imu, *others), resets=resets)
        frames = self.config.frames
        header = Header(stamp=self.now(), frame_id=frames.in_tf(frames.body))
        return Report(header, health, self._stale, self._row, self._findings)

    def _is_stale(self) -> bool:
        """Whether the IMU has stopped, or its samples no longer give estimates."""
        imu, timeout = self._inputs.imu, self.config.filter.sensor_timeout
        if imu.received and imu.silence(self._age) >= timeout:
            return True
        if self._row is not self._polled_row:
            self._polled_row, self._estimated = self._row, self._age
        overdue = self._row is not None and self._age - self._estimated >= timeout
        return overdue and self._estimator.health().status != Status.STARTING

    def _by_arrival(self, sensor: SensorHealth) -> SensorHealth:
        """A sensor's health by the steady clock. The estimator's own stands still with the IMU."""
        imu, timeout = self._inputs.imu, self.config.filter.sensor_timeout
        heard = imu.last_heard if sensor.kind == "imu" else self._inputs.last_heard(sensor)
        if heard == -inf:
            return sensor
        silence = self._age - heard
        # What stopped along with the IMU is silent at once; a slow sensor that goes on is not.
        stopped = imu.received and imu.silence(self._age) >= timeout
        along = stopped and heard < imu.last_heard + 0.5 * timeout
        if along or is_silent(silence, 1.0 / sensor.rate if sensor.rate else 0.0, timeout):
            return replace(sensor, state="silent", age=silence, rate=0.0)
        return replace(sensor, age=silence)

    def _examine(self, health: Health) -> list[Finding]:
        inputs = self._inputs
        found = list(inputs.findings())
        # A topic that is silent as a whole explains each of its sensors.
        explained = {
            "absent": not (inputs.under_way and inputs.all_heard) or self._held is not None,
            "silent": self._stale or not inputs.imu.received,
        }
        imu = health.sensors[0]
        if self._stale and imu.state == "faulty":
            text = f"the messages on {inputs.imu.name} give no estimate: their values are invalid, "
            text += "or their stamps stand still; check its driver"
            found.append(Finding("imu.useless", text))
            health = replace(health, sensors=(replace(imu, state="ok"), *health.sensors[1:]))
        for finding in health_findings(health, self.config):
            if finding.key == "resets":
                found.append(replace(finding, note=health.resets == self._resets))
            elif not explained.get(finding.key.rpartition(".")[2]):
                found.append(finding)
        if self._delay > LONGEST_DELAY:
            text = f"the node fell {self._delay:.1f} s behind its input; give it more CPU"
            text += "" if self._estimator.compiled else ", or a compiled filter"
            found.append(Finding("behind", text))
        self._resets, self._delay = health.resets, 0.0
        if health.status == Status.STARTING and not is_aided(self.config) and inputs.under_way:
            text = "there is no estimate yet, and no radar; list the radars in radars.names"
            found.append(Finding("radars.names", text))
        located = self._row is not None and is_located(self._row)
        found += self._outputs.transforms.findings(inputs.decoder.frames_seen, located)
        found += inputs.decoder.findings() + self._background.findings()
        return found + flag_findings(health.flags)

    def _remount(self, config: Config) -> None:
        self._inputs.decoder.place(config, self._outputs.transforms.tree.locate)
        held, self._held = self._held, None
        if held is not None or config != self.config:
            if held is None:
                self._remounts += self._estimator.health().resets + 1
                self._change_flags(_RESET)
            self._background.close()
            self.config, self._background = config, Background(config)
            self._reporter.scene = Scene(config)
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
