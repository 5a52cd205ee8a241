"""A vehicle's parameter file, from a recording alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..config import Config
from ..finding import Finding
from ..parameters.tree import overlay, parameters
from ..sensors.advice import rounded
from ..sensors.registry import KINDS
from .survey import survey
from .trial import ROUNDS, Look, Progress, Trials, without_remedy
from .verdict import Verdict, joined

BLOCKING = (".no_mount", ".doppler_field", "never_started", "unaided")  # ends of findings' keys
NOISIER = 1.3  # times its default, from which a noise is written


@dataclass
class VehicleFile:
    values: dict[str, Any]
    comments: dict[str, str]
    verdict: Verdict  # of the recording with these values
    ready: bool  # every sensor of speed has its mount, and the filter has one that works
    before: Config  # what was known without the motion: the given values, and TF


def identify_vehicle(path: Path, given: Config, on_progress: Progress) -> VehicleFile:
    surveyed = survey(path, given)
    config = Config.from_values(overlay(surveyed, given.given))
    trials = Trials(path, config, on_progress)
    trials.locked = frozenset(given.given)
    values, found, kept = dict[str, Any](), list[Finding](), frozenset(config.given)
    # A fault of a driver may hide the mounts, so those wait until it is mended.
    for _ in range(ROUNDS):
        look = trials.look(values, 0.0, kept)
        findings = [f for f in look.verdict.problems if f.mend and f not in found]
        gates = [f for f in findings if not look.verdict.is_identified(f)]
        gates = [
            f for f in gates if trials.locked.isdisjoint(f.mend) and not f.key.startswith("tf.")
        ]
        if not gates or gates[0].key == "vehicle.on_road":
            break
        values, found = values | joined(gates), found + gates
    findings = [f for f in findings if not f.key.startswith("tf.")]
    values |= {k: v for k, v in joined(findings).items() if k not in trials.locked}
    now = {name: value for name, _, value in parameters(config)}
    noise = {k: rounded(v, 2) for k, v in look.verdict.noise.items() if v > NOISIER * now[k]}
    values |= {name: std for name, std in noise.items() if name not in trials.locked}
    unplaced = [f for f in look.verdict.problems if f.key.endswith(".no_mount")]
    values |= _without(look, trials.locked)

    best, refused = trials.mend(trials.look(values))
    final = config.with_values(best.values).given
    comments = dict.fromkeys(surveyed, "") | dict.fromkeys(noise, "as measured, vibration included")
    comments |= look.verdict.known
    for name in final:
        if name in given.given:
            comments[name] = "given"
        elif name.endswith((".xyz", ".rpy_deg")) and name not in best.values:
            comments[name] = f"from /tf_static; the data: {comments.get(name) or 'not shown'}"
    # Where TF or a given value is overruled, that is worth telling.
    notes = [
        replace(f, note=True)
        for f in findings + best.applied
        if any(name in surveyed and name != "own_mounts" for name in f.mend)
    ]
    left = [
        f if not trials.locked.isdisjoint(f.mend) else without_remedy(f, refused, best)
        for f in best.verdict.findings
        if not (unplaced and f.key in ("unknown_sensor", *(other.key for other in unplaced)))
    ]
    verdict = replace(look.verdict, findings=unplaced + left + notes)
    ordered = dict(sorted(final.items(), key=lambda item: _place(item[0], config)))
    ready = not any(finding.key.endswith(BLOCKING) for finding in verdict.findings)
    return VehicleFile(ordered, comments, verdict, ready, config)


def _without(look: Look, locked: frozenset[str]) -> dict[str, Any]:
    """Sensors with no mount are left out, if any other can do their work."""
    keys, values = look.verdict.unplaced, {}
    aided = look.verdict.noise.keys() - {"imu.accel_std", "imu.gyro_std"}
    for kind in (kind for kind in KINDS if kind.named and f"{kind.group}.names" not in locked):
        names = [name for name in kind.members(look.config) if kind.key(name) not in keys]
        if len(names) < len(kind.members(look.config)) and aided:
            values[f"{kind.group}.names"] = names
    return values


def _place(name: str, config: Config) -> tuple[int, int]:
    """The order of a file that a person would write: the general, then each kind of sensor."""
    groups, names = [kind.group for kind in KINDS], [key for key, _, _ in parameters(config)]
    group = name.partition(".")[0]
    return groups.index(group) if group in groups else -1, names.index(name)
