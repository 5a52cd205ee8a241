"""Whether a result can be trusted: from the checks, the filter's status and the errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..finding import Finding, series_of
from ..geometry.mounts import Mount
from ..metrics import MATTERS, POSE, Scores
from ..text import printable
from .quantities import words_for

TRUSTWORTHY, UNVERIFIED, UNTRUSTWORTHY = "trustworthy", "unverified", "untrustworthy"
LEAST_OK = 0.8  # share of the estimates
#: RMS of the errors in stated deviations. Healthy real drives reach 2.8, with their truth's errors.
MOST_SIGMAS = 3.0
_MINOR = ("wx", "wy")  # told only where they are wrong


class Checked(Protocol):
    """What a report reads of the diagnosis' ``Verdict``, which it may not import."""

    findings: list[Finding]
    verified: list[str]
    unverified: list[str]
    shown: dict[str, Mount]


class Error(NamedTuple):
    name: str
    rmse: float
    sigmas: float  # NaN where no deviation was stated

    @property
    def beyond(self) -> bool:
        return self.sigmas > MOST_SIGMAS and self.rmse > MATTERS[self.name]


@dataclass(frozen=True)
class Judgement:
    trust: str
    headline: str
    reason: str  # whole sentences
    problems: list[Finding]
    notes: list[Finding]
    verified: list[str]
    unverified: list[str]
    shown: Mapping[str, Mount]
    status: Mapping[str, float]
    errors: list[Error]

    def entry(self) -> dict[str, Any]:
        """For summary.json."""

        def told(finding: Finding) -> dict[str, Any]:
            mend = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in finding.mend.items()}
            return {"text": printable(finding.text), "mend": mend}

        return {
            "trust": self.trust,
            "headline": self.headline,
            "reason": self.reason,
            "problems": list(map(told, self.problems)),
            "notes": list(map(told, self.notes)),
            "verified": list(map(printable, self.verified)),
            "unverified": list(map(printable, self.unverified)),
            "shown": {
                key: {"xyz": mount.position.tolist(), "rpy_deg": mount.rpy_deg.tolist()}
                for key, mount in self.shown.items()
            },
        }


def judge(
    verdict: Checked, status: Mapping[str, float] | None = None, scores: Scores | None = None
) -> Judgement:
    """``status`` and ``scores`` are those of a replay, as in its summary."""
    problems = [finding for finding in verdict.findings if not finding.note]
    errors = [
        Error(name, score["rmse"], math.sqrt(score["nees"]))
        for name, score in (scores or {}).items()
        if name in MATTERS and name not in POSE  # which drifts by nature
    ]
    errors = [error for error in errors if error.beyond or error.name not in _MINOR]
    beyond = [words_for(error.name) for error in errors if error.beyond]
    within = [words_for(e.name) for e in errors if not e.beyond and math.isfinite(e.sigmas)]
    verified, unverified = list(verdict.verified), list(verdict.unverified)

    against = []
    if problems:
        against.append(f"{len(problems)} problem{'s' * (len(problems) > 1)} to mend.")
    if status and status["ok"] < LEAST_OK:
        share = f"OK for only {math.floor(100 * status['ok'])}% of the time"
        against.append(f"The status was {share if status['ok'] else 'never OK'}.")
    if beyond:
        against.append(f"Errors in {series_of(beyond)} are well beyond the stated deviations.")

    if against:
        trust, headline, reason = UNTRUSTWORTHY, "Not trustworthy", " ".join(against)
    elif verified or within:
        trust, headline, reason = TRUSTWORTHY, "Trustworthy", "No problem was found."
        if within:
            verified.append(f"agreement with the truth in {series_of(within)}")
            reason += " The estimates agree with the truth."
        if status and status["ok"] < 0.99:
            reason += " Rely only on the estimates whose status is OK."
        if unverified:
            headline += ", as far as this drive shows"
    else:
        trust, headline = UNVERIFIED, "Not verified"
        reason = "No problem was found, but nothing in this drive confirms the set-up."
    notes = [finding for finding in verdict.findings if finding.note]
    facts = (problems, notes, verified, unverified, verdict.shown, status or {}, errors)
    return Judgement(trust, headline, reason, *facts)
