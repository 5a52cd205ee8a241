"""Say what is wrong with a recording, and which parameter mends it."""

import argparse
import shlex
from pathlib import Path

from ..config.loader import dump_values
from ..diagnosis.trial import check_recording
from ..recordings.configs import config_paths, resolve_config
from ..recordings.editable import PARAMETERS
from ..text import printable
from .common import add_config_argument
from .verdicts import add_report_argument, print_verdict, protect, readings, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a drive folder or a bag")
    add_config_argument(parser)
    parser.add_argument(
        "--fix",
        type=Path,
        metavar="FILE",
        help="write the remedies, to lay over the vehicle's file",
    )
    add_report_argument(parser)
    parser.epilog = "Exits with 0 if the recording is clean, 1 if it is not, and 2 for bad input."


def run(args: argparse.Namespace) -> int:
    config, paths = resolve_config(args.config, args.input), config_paths(args.config, args.input)
    protect({"--fix": args.fix, "--report": args.report}, args.input, paths)
    with readings("check") as on_progress:
        given, mended = check_recording(args.input, config, on_progress)
    title, problems = f"Check of {args.input.resolve().name}", given.verdict.problems
    if args.fix:
        lines = [f"{title}: lay this over the vehicle's file."]
        lines += [f"- {finding.text.partition('; ')[0]}" for finding in mended.applied]
        header = "\n".join(lines if mended.applied else [f"{title}: nothing to mend."])
        PARAMETERS.write(args.fix, dump_values(mended.values, header, given.verdict.known), "check")
    write_report(args, title, given.verdict, given.config, mended.values)
    print_verdict(given.verdict)
    result = f"{len(problems)} problem{'s' * (len(problems) > 1)}" if problems else "clean"
    if count := len(mended.applied):
        share = f"{count} of them" if count < len(problems) else "it" if count == 1 else "them"
        words = " ".join(f"--config {shlex.quote(str(path))}" for path in (*paths, args.fix))
        result += f"; to mend {share}, " + (f"give {words}" if args.fix else "add --fix FILE")
    print(printable(f"{args.input}: {result}"))
    return int(bool(problems))
