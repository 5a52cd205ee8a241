"""summary.json, which also tells a later run what has been done."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from .. import __version__
from ..config import Config
from ..diagnosis.verdict import Verdict
from ..estimate import Health
from ..finding import Finding
from ..parameters.tree import parameters
from ..recordings.atomic import atomic_write
from ..recordings.bias_file import bias_path
from ..recordings.files import BAG_FILES, companion, entries, file_in
from ..recordings.truth import OWN_FILES, reference_file
from ..report.trust import Judgement, judge
from ..sensors.registry import STREAMS
from ..text import printable, strict
from .outputs import PROFILE, REPORT, SUMMARY, ReplayOutputs
from .page import replay_page
from .tally import Tally

FORMAT_VERSION = 1
Summary = dict[str, Any]
_HEALTH = (
    *("name", "kind", "state", "received", "rejected", "invalid", "mistimed", "unstamped"),
    *("rate", "test_ratio", "clock_offset"),
)


def summarise(
    tally: Tally,
    source: str,
    config: Config,
    health: Health,
    warnings: list[str],
    verdict: Verdict | None = None,
    *,
    smoothed: bool = False,
) -> tuple[Summary, Judgement]:
    """What was estimated, how well, and from what.

    Without a ``verdict``, each warning counts as a problem.
    """
    count = tally.count
    summary: Summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "input": source,
        "estimator": config.estimator,
        "smoothed": smoothed,
        "estimates": count,
        "start": tally.start,
        "end": tally.end,
        "duration": tally.duration,
        "distance": tally.road.distance,
        "resets": health.resets,
        "status": {key.name.lower(): n / count for key, n in tally.statuses.items()},
        "flags": {str(key.name).lower(): n / count for key, n in tally.flags.items() if n},
        "scores": tally.scorer.score.result(),
        "sensors": [{key: getattr(sensor, key) for key in _HEALTH} for sensor in health.sensors],
        "warnings": list(dict.fromkeys(map(printable, warnings))),
        "files": [],
    }
    verdict = verdict or Verdict([Finding(text, text) for text in summary["warnings"]])
    judgement = judge(verdict, summary["status"], summary["scores"])
    return strict(summary | {"verdict": judgement.entry()}), judgement


def write_summary(
    outputs: ReplayOutputs,
    source: str,
    config: Config,
    health: Health,
    warnings: list[str],
    verdict: Verdict | None = None,
    **more: Any,
) -> Summary:
    """The report if wanted, then summary.json."""
    summary, judgement = summarise(
        outputs, source, config, health, warnings, verdict, smoothed=PROFILE in outputs.names
    )
    summary |= {"files": outputs.names, **more}
    if outputs.traces:
        replay_page(summary, outputs.traces, config, judgement).write(outputs.out / REPORT)
    with atomic_write(outputs.out / SUMMARY) as file:
        file.write(json.dumps(summary, indent=2, allow_nan=False) + "\n")
    return summary


def input_files(recording: Path, config: Config | None = None) -> list[Path]:
    """Every file that a replay of this recording may read."""
    found = [companion(recording, name) for name in (*OWN_FILES, "vehicle.yaml")]
    if config and config.reference.file:
        found.append(reference_file(recording, config.reference))
    if not recording.is_dir():
        found.append(recording)
    elif file_in(recording, "imu.csv"):
        found += [file_in(recording, f"{stream}.csv") for stream in STREAMS]
    else:
        suffixes = (*BAG_FILES, ".yaml", ".yml")
        found += [path for path in entries(recording) if path.suffix.lower() in suffixes]
    return [path for path in found if path and path.exists()]


def fingerprint(recording: Path, config: Config, files: list[str]) -> str:
    """Changes with the program's version, the parameters, the options or any input file."""
    paths = [*input_files(recording, config), bias_path(config)]
    states = [
        (os.path.realpath(path), path.stat().st_size, path.stat().st_mtime_ns)
        for path in paths
        if path and path.is_file()
    ]
    values = [(name, value) for name, _, value in parameters(config)]
    return hashlib.sha256(ascii((__version__, values, files, states)).encode()).hexdigest()[:32]


def read_summary(out: Path) -> Summary:
    """An earlier run's; empty where there is none that can be trusted."""
    try:
        summary = json.loads((out / SUMMARY).read_bytes())
        known = summary["format_version"] == FORMAT_VERSION and isinstance(summary["files"], list)
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return {}
    return summary if known else {}
