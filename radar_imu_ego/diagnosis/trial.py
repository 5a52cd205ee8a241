"""Remedies, tried on the recording: each must end its finding, and the filter must not suffer."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError
from ..estimate import INDEX, Status
from ..estimators.estimator import Estimator
from ..finding import Finding, as_yaml, setting
from ..recordings.recording import open_recording, without_absent_aids
from .run import Checker
from .survey import proposals
from .verdict import Verdict, joined

ROUNDS = 4  # one remedy may bring the next fault to light
MOST_ALONE = 4  # remedies that are tried one by one, where together they do not help
STRETCH = 75.0  # s of a long recording on which the filter judges a remedy
LEAD_IN = 5.0  # s of it that come before its liveliest part
#: Of the time that is not OK, and of the readings that are far off: a share that is trouble, a
#: rise that may be chance, and the part of it that a clear gain leaves.
TROUBLED, CHANCE, CLEARLY = np.array([0.1, 0.05]), np.array([0.08, 0.03]), 0.6
Progress = Callable[[float], None]


@dataclass
class Look:
    """One reading of the recording, with the file's values and these on top."""

    values: dict[str, Any]
    verdict: Verdict
    config: Config  # with the mounts from TF
    shares: Array  # of the time that is not OK, and of the readings that are rejected or far off
    whole: bool  # whether the filter ran on all of it
    fair: bool  # whether it ran on no more than a trial does
    applied: list[Finding] = field(default_factory=list)

    @property
    def troubled(self) -> bool:
        return bool((self.shares > TROUBLED).any())

    def no_worse(self, before: "Look") -> bool:
        return bool((self.shares < before.shares + CHANCE).all())

    def better(self, before: "Look") -> bool:
        clearly = (self.shares < CLEARLY * before.shares) & (before.shares > TROUBLED)
        return self.no_worse(before) and bool(clearly.any())


class Trials:
    """``on_progress`` gets the share of each reading."""

    def __init__(self, path: Path, config: Config, on_progress: Progress) -> None:
        self._path, self._config, self._on_progress = path, config, on_progress
        self._start = -np.inf  # of the stretch
        self.locked: frozenset[str] = frozenset()  # parameters that no remedy may change

    def look(
        self, values: dict[str, Any], seconds: float = STRETCH, kept: frozenset[str] | None = None
    ) -> Look:
        """The filter runs on so many seconds, once the liveliest stretch is known."""
        recording = open_recording(self._path, self._config.with_values(values))
        config = without_absent_aids(recording)
        estimator = Estimator(
            config if seconds else replace(config, kernel="numpy"), innovations=True
        )
        checker, tally = Checker(recording, estimator, kept), np.zeros((2, 2))
        done, whole, stamp = 0.0, True, np.nan
        for batch in recording.batches():
            t = batch.column("imu", "t")
            due = done < seconds and (
                done > 0.0
                or seconds > STRETCH
                or not t.max(initial=-np.inf) < self._start - LEAD_IN
            )
            rows = estimator.process(batch) if due else None
            if rows is not None:
                tally += _tally(rows, estimator.take_innovations())
                done += float(np.clip(np.nan_to_num(np.diff(t, prepend=stamp)), 0.0, 1.0).sum())
            whole, stamp = whole and due, t[-1] if len(t) else stamp
            checker.feed(batch, rows)
            self._on_progress(recording.progress)
        verdict = checker.verdict()
        if self._start == -np.inf:
            self._start = checker.monitor.collector.liveliest(STRETCH)
        shares = np.where(tally[:, 1], tally[:, 0] / (tally[:, 1] + 1e-9), 1.0)
        fair = seconds == STRETCH or 0.0 < done <= STRETCH
        return Look(values, verdict, recording.config, shares, whole, fair)

    def mend(self, first: Look) -> tuple[Look, list[Finding]]:
        """The best that remedies make of it, and the findings whose remedies did not help."""
        best, refused = first, list[Finding]()
        for _ in range(ROUNDS):
            tried = {(f.key, setting(f.mend)) for f in refused + best.applied}
            open_ = [f for f in self._remedies(best) if (f.key, setting(f.mend)) not in tried]
            if not open_:
                break
            if better := self._helped(best, open_):
                best = better
                continue
            for finding in open_:
                alone = 1 < len(open_) <= MOST_ALONE and self._helped(best, [finding])
                best, refused = alone or best, refused + [finding] * (not alone)
        for guess in best.verdict.guesses:
            guess = self._unlocked(guess)
            if guess and best.troubled and best.verdict.problems:
                after = self._tried(best, guess)
                best = after if after and after.better(self._fair(best)) else best
        return best, refused

    def _remedies(self, look: Look) -> list[Finding]:
        """A finding that names a topic or a field without a value gets the survey's."""
        found = look.verdict.problems
        vague = [f for f in found if not f.mend and re.search("topic|_field|frame_id", f.text)]
        if vague and open_recording(self._path, look.config).has_topics:
            offered = proposals(self._path, look.config).items()
            now = look.config.given
            # Without the IMU nothing follows the motion, so its own faults go first.
            for finding in [f for f in vague if f.key.startswith("imu.")] or vague:
                # A radar's topic and its fields only serve together.
                radars = tuple(re.findall(r"radars\.[^. ]+\.", finding.text))
                mend = {k: v for k, v in offered if k in finding.text or k.startswith(radars)}
                mend = {k: v for k, v in mend.items() if as_yaml(v) != as_yaml(now.get(k))}
                text = f"{finding.text}. Here that is {setting(mend)}"
                found[found.index(finding)] = replace(finding, text=text, mend=mend)
        return self._unlocked(found)

    def _unlocked(self, findings: list[Finding]) -> list[Finding]:
        return [f for f in findings if f.mend and self.locked.isdisjoint(f.mend)]

    def _tried(self, look: Look, findings: list[Finding]) -> Look | None:
        try:
            after = self.look(look.values | joined(findings))
        except InputError:
            return None
        after.applied = look.applied + [replace(finding, note=False) for finding in findings]
        return after

    def _helped(self, look: Look, findings: list[Finding]) -> Look | None:
        """With another fault still to mend, the filter may be no better for a right remedy."""
        after = self._tried(look, findings)
        if after is None:
            return None
        keys, left = {f.key for f in findings}, self._unlocked(after.verdict.problems)
        if any(f.key in keys and not f.mend for f in after.verdict.problems):
            return None
        if left and (final := self._tried(after, left)) and _ends(final, keys):
            after = final if final.no_worse(after) else after
        if not _ends(after, keys):
            return None
        if not (after.shares > CHANCE).any():
            return after
        # What changes the readings must show in a troubled filter. A topic or a frame need not.
        look = self._fair(look)
        bold = any(f.key.endswith(".setup") or "_field" in setting(f.mend) for f in findings)
        return after if (after.better if bold and look.troubled else after.no_worse)(look) else None

    def _fair(self, look: Look) -> Look:
        return look if look.fair else self.look(look.values)


def check_recording(path: Path, config: Config, on_progress: Progress) -> tuple[Look, Look]:
    """As it is, with only the remedies that helped; and as they leave it."""
    trials = Trials(path, config, on_progress)
    first = trials.look({}, np.inf)
    best, refused = trials.mend(first)
    if not best.whole:
        best = replace(trials.look(best.values, np.inf), applied=best.applied)
    # The remedies, then what they leave. A symptom that they end is not told.
    left = [without_remedy(finding, refused, best) for finding in best.verdict.findings]
    verdict = replace(best.verdict, findings=best.applied + left, shown=first.verdict.shown)
    return replace(first, verdict=verdict), best


def without_remedy(finding: Finding, refused: list[Finding], best: Look) -> Finding:
    """Only a note, if the filter does well with things as they are."""
    if not finding.mend or finding.note:
        return finding
    symptom = finding.text.partition("; ")[0]
    if any(finding.key == other.key for other in refused):
        text = f"it seems that {symptom}, but to mend that does not help on this recording"
        return Finding(finding.key, text, note=not best.troubled)
    return Finding(finding.key, symptom)


def _ends(look: Look, keys: set[str]) -> bool:
    return keys.isdisjoint(finding.key for finding in look.verdict.problems)


def _tally(rows: Array, innovations: Array) -> Array:
    """The bad and all, of the estimates and of the aids' readings."""
    _, sensor, innovation, std, used = innovations[np.isfinite(innovations).all(1)].T
    far = ((used == 0) | (np.abs(innovation) > 3.0 * std))[sensor > 0]
    return np.array(
        [[np.sum(rows[:, INDEX["status"]] != Status.OK), len(rows)], [far.sum(), len(far)]]
    )
