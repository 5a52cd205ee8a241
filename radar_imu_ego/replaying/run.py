"""One recording through the node's estimator: what the command and the library share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..config import Config
from ..diagnosis.run import Checker
from ..diagnosis.verdict import Verdict
from ..errors import InputError
from ..estimate import Health, SensorHealth, Status
from ..estimators.estimator import Estimator
from ..estimators.smoother import Smoother
from ..finding import Finding
from ..recordings.bias_file import load_biases, save_biases
from ..recordings.recording import open_recording, without_absent_aids
from ..recordings.truth import reference_file
from ..report.trust import judge
from ..text import printable
from .scores import START
from .static_points import StaticPoints
from .tally import Tally

_SMOOTHABLE = ("ekf", "thesis", "ins")
_UNAIDED = ("ins", "ahrs")


class Run:
    """Opens the recording. Then ``feed`` it to a tally, and ``conclude``."""

    def __init__(self, source: Path, config: Config, *, smooth: bool, innovations: bool) -> None:
        if smooth and config.estimator not in _SMOOTHABLE:
            raise InputError(
                f"--smooth does not work with estimator: {config.estimator}; "
                f"use one of: {', '.join(_SMOOTHABLE)}"
            )
        self._source, self._smooth = source, smooth
        self.recording = open_recording(source, config)
        self.config = without_absent_aids(self.recording)
        self._prior, warning = load_biases(self.config)
        #: The user is warned of each of these, though most leave the estimate as good as it is.
        self.findings = [Finding("biases.load", warning, note=True)] if warning else []
        kind = Smoother if smooth else Estimator
        self._estimator = kind(self.config, self._prior, innovations=innovations)
        self._checker = Checker(self.recording, self._estimator)
        has_gnss = "gnss" in self.recording.streams and self.config.filter.use_gnss
        #: Knows the map's origin, where there is GNSS.
        self.geodesy = self._estimator if has_gnss else None

    def feed(
        self,
        tally: Tally,
        covariances: bool = False,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Every estimate. It is an error if there is none."""
        estimator, smooth = self._estimator, self._smooth
        count = 0
        if tally.wants_points:
            tally.points = StaticPoints()
            estimator.send_points(tally.points.add)
        for batch in self.recording.batches():
            rows = estimator.process(batch, covariances=covariances and not smooth)
            self._checker.feed(batch, rows)
            if smooth:
                count += len(rows)
            else:
                tally.add(rows)
            if tally.traces:
                tally.traces.add_innovations(rows, estimator.take_innovations())
            on_progress(self.recording.progress * (0.3 if smooth else 1.0))
        if isinstance(estimator, Smoother):
            for rows in estimator.smoothed(
                covariances, lambda share: on_progress(0.3 + 0.5 * share)
            ):
                tally.add(rows)
                on_progress(0.8 + 0.2 * tally.count / count)
        if tally.points:
            tally.points.close()
            tally.points = None
        self._health, self._verdict = estimator.health(), self._checker.verdict()
        if not tally.count:
            problems = [finding.text for finding in self._verdict.problems]
            raise InputError(_no_estimate(self._source, self._health.sensors, problems))
        self.findings += _shortfalls(tally, self.config, self._source)

    def remember_biases(self) -> None:
        try:
            save_biases(self.config, self._estimator.biases())
        except InputError as error:
            self.findings.append(Finding("biases.save", f"biases.file: {error}", note=True))

    def conclude(self) -> tuple[str, Config, Health, list[str], Verdict]:
        """What a summary needs besides the tally: source, config, health, warnings, verdict."""
        warnings = [finding.text for finding in (*self._verdict.problems, *self.findings)]
        verdict = replace(self._verdict, findings=self._verdict.findings + self.findings)
        return str(self._source), self.recording.config, self._health, warnings, verdict


def _no_estimate(source: Path, sensors: Sequence[SensorHealth], warnings: list[str]) -> str:
    imu, *aids = sensors
    usable = imu.received - imu.invalid - imu.mistimed
    if not imu.received:
        cause = "it holds no IMU sample; check imu.topic"
    elif usable <= 0:
        cause = (
            f"none of its {imu.received} IMU samples is usable ({imu.invalid} have a missing or "
            f"impossible value, {imu.mistimed} a bad stamp); check the IMU's columns and units"
        )
    elif usable > 100 and not any(aid.received - aid.invalid - aid.mistimed > 0 for aid in aids):
        cause = (
            "no measurement of speed reached the filter to start it; "
            "for the IMU alone, set estimator: ins or ahrs"
        )
    else:
        cause = f"the filter had not started after its {usable} usable IMU samples; "
        cause += "record for longer"
    return "\n".join([f"{source}: no estimate, because {cause}", *map(printable, warnings)])


def _shortfalls(tally: Tally, config: Config, source: Path) -> list[Finding]:
    found = []
    if tally.statuses[Status.COASTING] == tally.count and config.estimator not in _UNAIDED:
        text = (
            f"nothing ever aided the velocity, so it drifts; estimator: {config.estimator} needs "
            + ("wheel speed" if config.estimator == "adaptive" else "a sensor of speed")
        )
        found.append(Finding("never_aided", text))
    file, scores = reference_file(source, config.reference), tally.scorer.score.result()
    name = file.name if file else config.reference.topic
    if tally.scorer.has_truth and tally.duration > START and not scores:
        text = (
            f"{name} gives no scores: it has no value near the estimates' times "
            f"({tally.start:.3f} to {tally.end:.3f}); put it on the IMU's clock with "
            "reference.time_offset"
        )
        found.append(Finding("no_scores", text, note=True))
    if tally.scorer.is_derived and any(e.beyond for e in judge(Verdict(), None, scores).errors):
        text = (
            f"the estimates differ from the poses of {name}; if those are of another point or in "
            "other axes than the body's, set reference.xyz and reference.rpy_deg, and if their "
            "world is not level, set reference.level: false"
        )
        found.append(Finding("reference.frame", text, note=True))
    return found
