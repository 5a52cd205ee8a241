"""Write a vehicle's parameter file from a recording."""

import argparse
import shlex
import textwrap
from pathlib import Path

from ..config import load_config
from ..config.loader import dump_values
from ..diagnosis.vehicle_file import BLOCKING, VehicleFile, identify_vehicle
from ..recordings.editable import PARAMETERS
from ..text import printable
from .common import add_config_argument
from .verdicts import HEADER, add_report_argument, print_verdict, protect, readings, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a drive folder or a bag")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")
    add_config_argument(parser, "values to keep, such as mounts that you have measured; may repeat")
    add_report_argument(parser)
    parser.epilog = (
        "Start from rest, speed up, brake, and turn both ways. Exits with 0 if the file is ready, "
        "1 if it is written but needs a mount or a working sensor of speed, and 2 for bad input."
    )


def run(args: argparse.Namespace) -> int:
    given = load_config(*args.config)
    protect({"--out": args.out, "--report": args.report}, args.input, args.config)
    with readings("setup") as on_progress:
        vehicle = identify_vehicle(args.input, given, on_progress)
    name = args.input.resolve().name
    text = dump_values(vehicle.values, _header(name, vehicle), vehicle.comments)
    PARAMETERS.write(args.out, text, "setup")
    write_report(args, f"Set-up from {name}", vehicle.verdict, vehicle.before, vehicle.values)
    print_verdict(vehicle.verdict)
    file = shlex.quote(str(args.out))
    use = f". Use it with `--config {file}` or `config:={file}`."
    print(
        printable(
            f"Wrote {args.out}{use if vehicle.ready else ', but it is not ready: see TO DO in it.'}"
        )
    )
    return int(not vehicle.ready)


def _header(name: str, vehicle: VehicleFile) -> str:
    lines = [f"{HEADER} {name}. +- is one standard deviation."]
    items = [
        f"TO DO: {finding.text}"
        for finding in vehicle.verdict.findings
        if finding.key.endswith(BLOCKING)
    ]
    for text in items + [f"Not shown: {text}" for text in vehicle.verdict.unverified]:
        lines += textwrap.wrap(f"{text}.", 98, subsequent_indent="  ")
    return "\n".join(lines)
