"""Every check of a recording, beside an estimator that runs on it."""

from dataclasses import replace

from ..arrays import Array
from ..batch import Batch
from ..estimators.estimator import Estimator
from ..finding import Finding
from ..recordings.recording import Recording
from ..recordings.tf.frames import is_located
from ..sensors.registry import kind_of
from .episodes import Episodes
from .monitor import Monitor
from .tf import tf_findings
from .verdict import Verdict

CAB = "imu.in_cab"


class Checker:
    def __init__(
        self, recording: Recording, estimator: Estimator, kept: frozenset[str] | None = None
    ) -> None:
        self._recording, self._estimator = recording, estimator
        self.monitor, self._episodes = Monitor(recording.config, kept), Episodes()
        self._estimates, self._located, self._run = 0, False, False

    def feed(self, batch: Batch, rows: Array | None) -> None:
        """A batch as recorded, and the estimates that it gave; None if it was not estimated."""
        self.monitor.feed(batch)
        if rows is not None:
            self._episodes.add(rows)
            self._estimates, self._run = self._estimates + len(rows), True
            self._located |= len(rows) > 0 and is_located(rows[-1].tolist())

    def verdict(self) -> Verdict:
        """Causes before their symptoms: the files, the set-up, what the filter saw, then TF."""
        recording, health = self._recording, self._estimator.health()
        found = recording.findings()
        told = {finding.text for finding in found}
        found += [Finding(text, text) for text in recording.warnings if text not in told]
        seen = self._episodes.findings(health, recording.config) if self._run else []
        # A cab's sway would pass for other faults.
        cab = not recording.config.imu.in_cab and any(CAB in f.text and not f.note for f in seen)
        self.monitor.config = recording.config.with_values({CAB: True} if cab else {})
        verdict = self.monitor.verdict()
        if cab:
            text = f"the IMU sways against the other sensors, as in a sprung cab; set {CAB}: true"
            found.append(Finding(CAB, text, {CAB: True}))
        found += verdict.findings + seen * (not verdict.unplaced)  # which would only follow from it
        if not any(kind_of(stream).gives_speed for stream in recording.streams):
            text = "there is no data of any sensor of speed, so nothing aids the velocity"
            found.append(Finding("unaided", text, note=True))
        elif self._run and not self._estimates:
            text = "the filter never started: the recording is too short, or no aid is usable"
            found.append(Finding("never_started", text))
        if links := recording.tf_links():
            found += tf_findings(recording.config, links, recording.frames_seen, self._located)
        first: dict[str, Finding] = {}
        for finding in found:
            first.setdefault(finding.key, finding)
        return replace(verdict, findings=list(first.values()))
