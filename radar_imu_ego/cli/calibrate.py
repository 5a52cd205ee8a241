"""Find a sensor's parameters from a recording, as a file to lay over the vehicle's."""

import argparse
import importlib
import math
import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..batch import Batch
from ..calibration.report import is_calibration, parameter_file, report_page, summary
from ..calibration.result import Result
from ..calibration.stretches import cut
from ..config import Config
from ..errors import InputError
from ..recordings.atomic import refuse_overwrite
from ..recordings.configs import config_paths, resolve_config
from ..recordings.editable import PAGE, PARAMETERS
from ..recordings.recording import Recording, open_recording
from ..text import printable
from .common import add_config_argument, warn

PROCEDURES = {
    "mounting": "the IMU's angles in the body frame",
    "radars": "each radar's angles, Doppler scale and time offset",
    "reference": "a reference INS against the vehicle and the IMU",
    "accelerometer": "bias, scale and cross-axis terms, from six poses",
    "magnetometer": "hard and soft iron, from driven circles",
    "yaw-inertia": "yaw inertia over mass, from a slalom",
    "noise": "the IMU's noise and bias drift, from a standstill",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    procedures = parser.add_subparsers(dest="what", metavar="WHAT", required=True)
    for name, text in PROCEDURES.items():
        sub = procedures.add_parser(name, help=text, description=f"Calibrate {text}.")
        module = _module(name)
        sub.add_argument(
            "inputs",
            nargs="+" if hasattr(module, "calibrate_all") else 1,
            type=Path,
            metavar="INPUT",
            help="a drive folder or a bag",
        )
        sub.add_argument(
            "--out",
            required=True,
            type=Path,
            metavar="FILE",
            help="the parameter file to write; the report goes beside it, as .html",
        )
        add_config_argument(sub)
        for flag, default, verb in (("--start", 0.0, "from"), ("--end", math.inf, "until")):
            text = f"use each recording {verb} this many seconds after its beginning"
            sub.add_argument(flag, type=float, default=default, metavar="SECONDS", help=text)
        if hasattr(module, "add_arguments"):
            module.add_arguments(sub)


def run(args: argparse.Namespace) -> int:
    if not args.start < args.end:
        raise InputError(f"--start {args.start:g} is not before --end {args.end:g}; swap them")
    if args.out.is_dir() or args.out.suffix.lower() == ".html":
        raise InputError(f"--out {args.out}: not a parameter file; name one, such as radars.yaml")
    report = args.out.with_suffix(".html")
    for path in args.inputs:
        _protect(path, [args.out, report], config_paths(args.config, path))
    PARAMETERS.refuse_other(args.out, "--out")
    PAGE.refuse_other(report, "the report of --out,")
    recordings = [open_recording(path, resolve_config(args.config, path)) for path in args.inputs]
    try:
        result = _calibrate(_module(args.what), recordings, args)
    finally:
        for recording in recordings:
            for text in recording.warnings:
                warn(text)
    if not (result.values or result.figures):
        reasons = "".join(f"\n  {reason}" for reason in (*result.undetermined, *result.notes))
        names = ", ".join(map(str, args.inputs))
        raise InputError(f"{names}: nothing could be calibrated, so no file was written.{reasons}")
    config = recordings[0].config
    _pin_mounts(result, config)
    config.with_values(result.values)  # a file that would not load is never written
    command = f"calibrate {args.what}"
    title = f"{command}: " + ", ".join(path.resolve().name for path in args.inputs)
    PARAMETERS.write(args.out, parameter_file(result, title), command)
    PAGE.write(report, report_page(result, config, title), command)
    print(summary(result, config))
    use = f"Add `--config {shlex.quote(str(args.out))}` after the vehicle's file."
    print(printable(f"Wrote {args.out} and {report}. {use}"))
    return 0


def _module(what: str) -> ModuleType:
    module = importlib.import_module("radar_imu_ego.calibration." + what.replace("-", "_"))
    in_folder = hasattr(module, "__path__")
    return importlib.import_module(".procedure", module.__name__) if in_folder else module


def _calibrate(module: ModuleType, recordings: list[Recording], args: argparse.Namespace) -> Result:
    first, notes = recordings[0].config, []
    inputs: list[tuple[Any, Config]] = []
    for path, recording in zip(args.inputs, recordings, strict=True):
        config, batches = recording.config, partial(_batches, recording, path, args)
        if (config.radars, config.imu) != (first.radars, first.imu):
            raise InputError(
                f"{path}: its radars' or IMU's parameters differ from those of {args.inputs[0]}; "
                "calibrate them apart, or give --config if they are one vehicle"
            )
        if hasattr(module, "STRETCHES"):
            batch, note = module.STRETCHES.read(batches, config)
            notes += [f"{path.resolve().name}: {note}"] if note else []
            inputs.append((batch, config))
        else:
            inputs.append((batches(), config))
    options = [args] if hasattr(module, "add_arguments") else []
    if hasattr(module, "calibrate_all"):
        result: Result = module.calibrate_all(inputs, *options)
    else:
        result = module.calibrate(*inputs[0], *options)
    result.notes += notes
    return result


def _protect(recording: Path, outputs: list[Path], configs: list[Path]) -> None:
    """Refuse an output that is a parameter file in use, or any file of the recording."""
    files = list(recording.iterdir()) if recording.is_dir() else []
    ours = {file for file in files if file.suffix == ".html" or is_calibration(file)}
    for output in outputs:
        refuse_overwrite(output, [recording, *configs, *(set(files) - ours)])


def _pin_mounts(result: Result, config: Config) -> None:
    """TF would win over calibrated angles, so the file takes over all of its mounts."""
    if config.mounts_from_tf and any(name.endswith(".rpy_deg") for name in result.values):
        for name, value in config.given.items():
            if name.endswith((".xyz", ".rpy_deg")) and name not in result.values:
                result.set(name, value)
        result.set("mounts_from_tf", False)
        result.notes.append("The file holds TF's other mounts too, and turns mounts_from_tf off.")


def _batches(recording: Recording, path: Path, args: argparse.Namespace) -> Iterator[Batch]:
    """What lies between --start and --end, which count from the IMU's first stamp."""
    if args.start <= 0.0 and args.end == math.inf:
        yield from recording.batches()
        return
    config, first, last, found = recording.config, math.nan, -math.inf, False
    for batch in recording.batches():
        t = batch.column("imu", "t") + config.imu.time_offset
        t = t[np.isfinite(t)]
        if len(t):
            first, last = t[0] if math.isnan(first) else first, max(last, t.max())
        if not math.isnan(first):
            batch = cut(batch, [(first + args.start, first + args.end)], config)
            found |= batch.count("imu") > 0
            yield batch
    if not (found or math.isnan(first)):
        raise InputError(
            f"{path}: nothing lies between --start and --end; they count seconds from the "
            f"recording's beginning, and it lasts {last - first:.1f} s"
        )
