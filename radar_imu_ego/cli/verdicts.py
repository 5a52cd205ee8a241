"""What `setup` and `check` share: their progress, their outputs, and the verdict in print."""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..config import Config
from ..diagnosis.verdict import Verdict
from ..errors import InputError
from ..recordings.atomic import refuse_overwrite
from ..recordings.editable import PAGE, PARAMETERS
from ..replaying.summary import input_files
from ..text import printable
from .common import progress

HEADER = "Written by `radar-imu-ego setup` from"


def add_report_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE", help="write the verdict as HTML too")


def protect(outputs: Mapping[str, Path | None], recording: Path, configs: Sequence[Path]) -> None:
    """No output takes the place of an input, or of a vehicle's file that a person has written."""
    named = {flag: path for flag, path in outputs.items() if path}
    if len({path.resolve() for path in named.values()}) < len(named):
        raise InputError(f"{' and '.join(named)} name one file; give each its own")
    for flag, path in named.items():
        inputs = [file for file in input_files(recording) if not _is_ours(file)]
        refuse_overwrite(path, [recording, *configs, *inputs], flag)
        (PAGE if flag == "--report" else PARAMETERS).refuse_other(path, flag)


def _is_ours(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return HEADER.encode() in file.read(100)
    return False


@contextmanager
def readings(label: str) -> Iterator[Callable[[float], None]]:
    """A bar that starts anew with each reading of the recording."""
    with progress(1.0, label) as bar:
        count = 1

        def show(share: float) -> None:
            nonlocal count
            if share < bar.n:
                count += 1
                bar.reset()
                bar.set_description(f"{label}, trial {count - 1}")
            bar.update(share - bar.n)

        yield show


def print_verdict(verdict: Verdict) -> None:
    for finding in sorted(verdict.findings, key=lambda finding: finding.note):
        print(f"{'note' if finding.note else 'problem'}: {printable(finding.text)}")
    for label, texts in (("verified", verdict.verified), ("not verified:", verdict.unverified)):
        for text in texts:
            print(f"note: {label} {printable(text)}")


def write_report(
    args: argparse.Namespace,
    title: str,
    verdict: Verdict,
    config: Config,
    values: Mapping[str, Any],
) -> None:
    if args.report:
        from ..report.verdict import verdict_page

        PAGE.write(args.report, verdict_page(title, verdict, config, values).html(), args.command)
