"""Which fields of a bag's messages are a radar's: those whose values agree on a velocity."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..messages import BadMessage
from .detections import detections
from .field_names import COMPENSATED, Fields
from .message_fields import Paths, paths_in, values_at
from .message_types import DOPPLER, RADAR_SCAN, RADAR_TRACKS, RADAR_TYPES, stamp_of, usual_fields
from .parameters import SCAN_WINDOW
from .scans import LEAST_SPREAD, directions, largest_clusters

SCANS, AMONG = 40, 4000  # that are looked at, of a topic's first so many
RUN = 40  # messages in a row that are read for a scan, where each is one detection
MOST_SLOTS, MOST_POINTS = 2000, 200  # of one scan, with its unused slots and without
MOST_TRIALS = 200  # choices of fields for one topic
DENSEST = 20_000  # points; a denser scan with no field of a known name is a lidar's
AGREED = 0.25  # share of the detections that must lie on one moving velocity
BETTER = 1.3  # times the agreement of fields with the usual names, which others must have
NOISE = 0.2  # m/s

_DOUBT = re.compile(r"std|rms|var|sigma|err|conf|prob|qual|valid|_bin|acc|size")
_SPEED = re.compile(r"vel|speed|rate|doppler|twist.linear|(^|[._])v(rel|_?[xyz]|_|$)")
_AXES = (
    *((r"(?<![a-uw-z])x(?![a-z])|x$", "y", "z"), (r"(?<=\.)0$", "1", "2")),
    *((r"longitudinal|longitude", "lateral", "vertical"), (r"longitude", "latitude", "z")),
    (r"long?", "lat", "z"),
)

Scans = list[dict[str, Array]]


def best_fields(peek: Any, topic: str) -> dict[str, Any] | None:
    """The parameters that name them; None if the topic has no Doppler."""
    type_name = peek.topics[topic].type
    try:
        first = peek.first(topic)
    except InputError:  # nothing here decodes its type
        if type_name in RADAR_TYPES:
            raise
        return None
    if first is None or type_name in (DOPPLER, RADAR_SCAN):
        return None if first is None else {}
    usual, known = usual_fields(first), type_name in RADAR_TYPES
    trials = dict.fromkeys([*filter(None, [usual]), *_trials(paths_in(first), usual)])
    # Names alone suffice for a radar's Doppler. The velocities of tracks may be over the ground.
    radial = usual and not usual.velocity_fields
    sure = known and radial
    best = usual if sure or (radial and re.search("(?i)radar|mmwave", topic + type_name)) else None
    if trials and not (sure and usual and usual.position_fields and len(trials) == 1):
        best = _most_agreed(peek, topic, list(trials)[:MOST_TRIALS], best, usual)
    if best is None:
        return None
    values = {k: v for k, v in best._asdict().items() if v != Fields._field_defaults[k]}
    if type_name == RADAR_TRACKS and best == usual:
        return {}
    speed = {k: v for k, v in values.items() if k in ("doppler_field", "velocity_fields")}
    if known and usual_fields(first, Fields(**speed)) == best:
        values = speed
    return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}


def _most_agreed(
    peek: Any, topic: str, trials: list[Fields], best: Fields | None, usual: Fields | None
) -> Fields | None:
    """The likelier come first, and stay unless another is clearly better."""
    try:
        values = values_at(peek.first(topic), trials[0].paths()[-1])
    except BadMessage:
        return best
    if np.size(values) > DENSEST and not usual:
        return None
    scans = _scans(peek, topic, trials, RUN if isinstance(values, float) else 1)
    scores = {fields: _agreement(scans, fields) for fields in trials}
    for fields in trials:
        if scores[fields] > max(AGREED, BETTER * scores[best] if best else 0.0):
            best = fields
    return best


def _trials(paths: Paths, usual: Fields | None) -> Iterator[Fields]:
    """Each direction with each speed. Only names tell a direction, or a velocity from a size."""
    for within in dict.fromkeys(paths.values()):
        names = {p.removeprefix(within).lower(): p for p in paths if paths[p] == within}
        names = {
            name: path
            for name, path in names.items()
            if not (_DOUBT.search(name) or COMPENSATED.search(name) or path.endswith("."))
        }
        vectors = dict(_vectors(names))
        taken = {path for vector in vectors for path in vector}
        plain = {name: path for name, path in names.items() if not _SPEED.search(name)}

        def like(pattern: str, plain: dict[str, str] = plain) -> list[str]:
            return [path for name, path in plain.items() if re.search(pattern, name)]

        ups, ranges = like("elev|altitude"), like(r"range|dist|(^|\.)r$")
        angles = [p for p in like("azi|angle|bearing|theta|phi") if p not in ups]
        rest = [*ups, ""][0], [*(path for path in ranges if path not in taken), ""][0]
        places = [Fields(position_fields=v) for v, name in vectors.items() if name in plain]
        places += [Fields("", (), (), a, *rest, unit) for a in angles for unit in ("rad", "deg")]
        if usual and usual.position_fields:
            places = [Fields(position_fields=usual.position_fields)] * (
                paths[usual.position_fields[0]] == within
            )
        taken |= {*angles, *rest}
        speeds = sorted((n for n, p in names.items() if p not in taken), key=plain.__contains__)
        yield from (place._replace(doppler_field=names[n]) for n in speeds for place in places)
        for vector in (vector for vector, name in vectors.items() if name not in plain):
            yield from (place._replace(velocity_fields=vector) for place in places)


def _vectors(names: dict[str, str]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Paths that differ only in their axis, with the first one's name."""
    for name, path in names.items():
        for x, *others in _AXES:
            y, z = (re.sub(x, other, name) for other in others)
            if y != name and y in names:
                yield (path, names[y], *[names[z] for z in [z] if z in names]), name


def _scans(peek: Any, topic: str, trials: list[Fields], run: int) -> Scans:
    """The values of the fields on trial, in scans from all over the recording's start."""
    paths = {path for fields in trials for path in fields.paths()}
    scans = []
    for messages in peek.runs(topic, SCANS, AMONG * run, run):
        middle = stamp_of(messages[len(messages) // 2])
        messages = [msg for msg in messages if not abs(stamp_of(msg) - middle) > SCAN_WINDOW]
        scan = {}
        for path in paths:
            with suppress(BadMessage, AttributeError, LookupError):
                values = np.hstack([values_at(msg, path) for msg in messages])
                scan[path] = values[:: len(values) // MOST_SLOTS + 1].copy()
        scans.append(scan)
    return scans


def _agreement(samples: Scans, fields: Fields) -> float:
    """The share of the detections that a velocity explains, and a constant does not."""
    scans = []
    for sample in samples:
        columns = [sample.get(path, np.empty(0)) for path in fields.paths()]
        with suppress(BadMessage), np.errstate(all="ignore"):
            if len({len(column) for column in columns}) == 1:
                doppler, azimuth, elevation, *_ = detections(fields, columns)
                rays = directions(azimuth, 0 * azimuth if elevation is None else elevation)
                rows = np.vstack([doppler, rays])
                rows = rows[:, (np.abs(rows) < 1e3).all(0)]
                scans += [rows[:, :: len(rows.T) // MOST_POINTS + 1]] * (len(rows.T) > 6)
    if not scans:
        return 0.0
    rows, sizes = np.hstack(scans), np.array([len(scan.T) for scan in scans])
    fit = largest_clusters(rows[1:], -rows[0], sizes, np.full(len(sizes), NOISE))
    shares = []
    for scan, velocity, members in zip(
        scans, fit.velocity, np.split(fit.members, np.cumsum(sizes)[:-1]), strict=True
    ):
        values, rays = scan[0, members], scan[1:, members]
        spread = len(values) > 5 and rays.var(1).sum() > LEAST_SPREAD  # unlike a path's samples
        if spread and np.std(values + velocity @ rays) < 0.6 * values.std():
            shares.append(len(values) / len(scan.T))
    return float(np.mean(shares)) * min(4.0 * len(shares) / len(scans), 1.0) if shares else 0.0
