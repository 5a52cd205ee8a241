"""`radar-imu-ego replay`."""

import argparse
import os
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

from ..config import Config
from ..errors import InputError
from ..recordings.atomic import refuse_overwrite
from ..recordings.configs import config_paths, resolve_config
from ..replaying.exports import FORMATS, check_exports
from ..replaying.fleet import TABLE, Job, folder_names, on_disk, recordings, run_fleet, write_table
from ..replaying.replay import replay
from ..report.quantities import unit_of
from ..report.trust import UNTRUSTWORTHY
from ..text import printable
from .common import add_config_argument, add_worker_arguments, progress, warn

_SHOWN = ("vx", "vy", "roll", "pitch", "road_pitch")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a drive folder or bag; several, or a folder of them, are replayed in parallel",
    )
    add_config_argument(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    parser.add_argument(
        "--reference",
        metavar="FILE|TOPIC",
        help="score against this TUM or CSV file, or this pose topic (default: truth.csv)",
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument(
        "--smooth", action="store_true", help="add a backward pass, and write road_profile.csv"
    )
    parser.add_argument("--bag", action="store_true", help="also write the estimates as a bag")
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        type=str.lower,
        choices=list(FORMATS),
        help="also write estimate.tum and so on; may repeat. geojson, the road, needs GNSS; "
        "pcd and ply hold the static points",
    )
    add_worker_arguments(parser)
    parser.epilog = "Without --config, each recording's own vehicle.yaml is used."


def run(args: argparse.Namespace) -> int:
    sources = recordings(args.input, args.out)
    options = {"report": not args.no_report, "smooth": args.smooth, "bag": args.bag}
    options["export"] = args.export
    check_exports(args.export)
    if len(args.input) > 1 or sources != args.input or args.scheduler:
        return _run_fleet(args, sources, options)
    (source,) = sources
    config, protect = _config(args, source), config_paths(args.config, source)
    replay_and_tell(source, config, args.out, protect=protect, **options)
    return 0


def _config(args: argparse.Namespace, source: Path | None = None) -> Config:
    config, name = resolve_config(args.config, source), args.reference
    if not name:
        return config
    if Path(name).is_file():
        return config.with_values({"reference.file": os.path.abspath(name), "reference.topic": ""})
    if "." in name:  # which no topic has
        raise InputError(f"--reference {name}: no such file; name a TUM or CSV file, or a topic")
    return config.with_values({"reference.file": "", "reference.topic": name})


def replay_and_tell(source: Path, config: Config, out: Path, **options: Any) -> None:
    with progress(1.0, source.resolve().name) as bar:
        summary = replay(
            source, config, out, on_progress=lambda x: bar.update(min(x, 1.0) - bar.n), **options
        )
    for text in summary["warnings"]:
        warn(text)
    shares = ", ".join(f"{share:.1%} {name}" for name, share in summary["status"].items() if share)
    print(
        f"{summary['estimates']} estimates over {summary['duration']:.1f} s "
        f"and {summary['distance'] or 0:.0f} m: {shares}"
    )
    errors = [
        f"{name} {rmse * unit_of(name)[1]:.3f} {unit_of(name)[0]}"
        for name in _SHOWN
        if (rmse := summary["scores"].get(name, {}).get("rmse")) is not None
    ]
    if errors:
        print(f"RMSE against truth: {', '.join(errors)}")
    verdict = summary["verdict"]
    print(f"{verdict['headline']}. {verdict['reason']}")
    for key, title in (("verified", "Verified"), ("unverified", "Not shown by this drive")):
        for text in verdict[key]:
            print(f"  {title}: {text}")
    print(f"Wrote {', '.join(summary['files'])} in {printable(out)}")


def _run_fleet(args: argparse.Namespace, sources: list[Path], options: dict[str, Any]) -> int:
    shared = _config(args) if args.config else None

    def own_config(source: Path) -> Config | InputError:
        try:
            return _config(args, source)
        except InputError as error:
            return error

    # A worker on another machine has another working directory.
    out, protect = args.out.absolute(), tuple(path.absolute() for path in args.config)
    jobs = [
        Job(source.absolute(), out / name, shared or own_config(source), options, protect)
        for source, name in zip(sources, folder_names(sources), strict=True)
    ]
    refuse_overwrite(out / TABLE, [*sources, *protect])
    out.mkdir(parents=True, exist_ok=True)
    outcomes = {}
    try:
        with (
            progress(len(jobs), "recordings") as bar,
            closing(run_fleet(jobs, args.workers, args.scheduler)) as fleet,
        ):
            for outcome in fleet:
                name = outcome.job.out.name
                outcomes[name] = outcome
                if outcome.summary is None:
                    warn(f"{name} failed: " + outcome.error.replace("\n", " | "))
                elif not outcome.resumed:
                    for text in outcome.summary["warnings"]:
                        warn(f"{name}: {text}")
                bar.update()
    finally:  # also after Ctrl-C, SIGTERM or the loss of the cluster
        rows = [outcomes.get(job.out.name) or on_disk(job) for job in jobs]
        count = Counter("resumed" if row.resumed else row.result for row in rows)
        if count["pending"] < len(rows) or (out / TABLE).exists():  # an old table would mislead
            write_table(out / TABLE, rows)
            left = f", {count['pending']} pending (run the same command again to resume)"
            doubted = sum(row.trust == UNTRUSTWORTHY for row in rows)
            more = left * bool(count["pending"]) + f"; {doubted} not trustworthy" * bool(doubted)
            print(
                f"{count['ok']} replayed, {count['resumed']} already done, {count['failed']} failed"
                f"{more}; see {printable(args.out / TABLE)}"
            )
    return 2 if count["failed"] else 0
