"""The parameters against what the data say, as the data stream past."""

from dataclasses import replace

import numpy as np

from ..batch import Batch
from ..config import Config
from ..finding import Finding
from ..sensors.advice import Probe, Witness
from ..sensors.duplicates import Duplicates
from ..sensors.registry import AIDS
from .collector import KEPT, Collector
from .coverage import add_coverage
from .evidence import Evidence
from .imu import check_gravity, check_noise, check_on_road, off_road
from .method.identify import identify, is_unplaced
from .method.motion import SHOWN
from .remedies import Remedies
from .verdict import Verdict

ERRATIC = (
    "the readings are too erratic to be related to any motion, so the set-up is not verified; "
    "look for spikes or impossible values in each sensor's data"
)


class Monitor:
    """For a file that is being written, ``kept`` are the only parameters to be trusted."""

    def __init__(self, config: Config, kept: frozenset[str] | None = None) -> None:
        self.config, self._kept = config, kept
        self.collector, self._duplicates = Collector(config), Duplicates(config)
        self._verdict = Verdict()
        self._fed = self._examined = self._taken = 0  # IMU samples, and stretches

    def feed(self, batch: Batch) -> None:
        """Take values as recorded, in the order of arrival."""
        with np.errstate(all="ignore"):
            self.collector.add(batch)
            self._duplicates.feed(batch)
        self._fed += batch.count("imu")

    @property
    def saturated(self) -> bool:
        """Whether a longer drive would show little more."""
        return self._taken >= 2 * KEPT or (self._taken >= KEPT and not self._verdict.unverified)

    def verdict(self, fresh: bool = True) -> Verdict:
        """Looking takes up to a second. Unless ``fresh``, it waits for much more to see."""
        taken = self.collector.taken
        if fresh or taken > self._taken or (not taken and self._fed > 1.5 * self._examined):
            self._examined, self._taken = self._fed, taken
            try:
                with np.errstate(all="ignore"):
                    self._verdict = examine(self.collector.evidence(), self.config, self._kept)
            except (ArithmeticError, ValueError):  # no fit survives readings that are mostly junk
                self._verdict = Verdict([Finding("erratic", ERRATIC)])
            self._verdict.findings[:0] = self._duplicates.findings()
        return self._verdict


def examine(evidence: Evidence | None, config: Config, kept: frozenset[str] | None) -> Verdict:
    """Each step sees the data as the steps before it would mend them."""
    if evidence is None:
        return Verdict(unverified=["anything: record for longer than two seconds"])
    gravity, factor = check_gravity(evidence, config)
    evidence = replace(evidence, accel=evidence.accel * factor)
    evidence.accel_noise *= factor
    found = [gravity, None if gravity else check_on_road(evidence, config)]
    if found[-1]:
        config = config.with_values(found[-1].mend)
    every = [kind.advice.witness(config) for kind in AIDS if kind.enabled(config)]
    witnesses = {probe: witness for witness in every for probe in witness.probes()}
    heard = [probe for probe in witnesses if probe.name in evidence.series]
    found += _remarks(evidence, witnesses)
    series = evidence.series
    usable = [p for p in heard if p.name in series and len(series[p.name].cells[0]) > 5]
    usable = [p for p in usable if len(series[p.name].axes) > is_unplaced(p, config, kept)]
    if gravity:
        unverified = ["anything else: mend the acceleration, and check again"]
        return Verdict([finding for finding in found if finding], unverified=unverified)

    rig = identify(evidence, factor, usable, config, kept)
    if config.vehicle.on_road and any(len(series[p.name].axes) > 1 for p in rig.blind):
        free = off_road("the sensors move in other directions than along a road")
        other = identify(evidence, factor, usable, config.with_values(free.mend), kept)
        if other.motion.map_stds.min() < SHOWN and len(other.blind) < len(rig.blind):
            rig, config, found = other, config.with_values(free.mend), [*found, free]
    verdict = Remedies(rig, evidence, factor, witnesses, config, kept).verdict(heard)
    if config.vehicle.on_road and not verdict.problems:
        turning = evidence.t, rig.setup.motion[:, 5], rig.shown("imu").R_body_sensor
        verdict.findings += [f for witness in every for f in witness.in_turns(series, *turning)]
    add_coverage(verdict, rig, evidence, heard, config)
    if rig.believe():
        slight = Remedies(rig, evidence, factor, witnesses, config, kept).verdict(heard)
        verdict.guesses.append(slight.problems)
    verdict.noise["imu.accel_std"] = evidence.accel_noise
    verdict.noise["imu.gyro_std"] = evidence.gyro_noise * rig.setup.unit
    noise = {name[4:]: value for name, value in verdict.noise.items() if name[:4] == "imu."}
    noisy = check_noise(noise, config)
    verdict.findings = [finding for finding in (*found, *verdict.findings, noisy) if finding]
    verdict.guesses += [[noisy]] if noisy else []
    return verdict


def _remarks(evidence: Evidence, witnesses: dict[Probe, Witness]) -> list[Finding]:
    found: list[Finding] = []
    for witness in dict.fromkeys(witnesses.values()):
        others = [p for p, own in witnesses.items() if own is not witness and not p.mounted]
        speeds = [evidence.series.get(p.name) for p in others if not p.part]
        speed = next((series for series in speeds if series and len(series.axes)), None)
        found += witness.remarks(evidence.series, speed)
    return found
