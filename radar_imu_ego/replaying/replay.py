"""One recording to a folder of outputs: estimate.csv, summary.json, report.html and more."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..config import Config
from ..errors import InputError
from ..recordings.atomic import refuse_overwrite
from ..recordings.bias_file import bias_path
from .exports import FORMATS, check_exports, export_name
from .outputs import BAG, ESTIMATE, PROFILE, REPORT, SUMMARY, ReplayOutputs
from .run import Run
from .scores import Scorer
from .summary import Summary, fingerprint, input_files, read_summary, write_summary


def replay(
    input: str | Path,
    config: Config,
    out: str | Path,
    *,
    report: bool = True,
    smooth: bool = False,
    bag: bool = False,
    export: Sequence[str] = (),
    remember: bool = True,
    protect: Sequence[Path] = (),
    on_progress: Callable[[float], None] = lambda share: None,
) -> Summary:
    """Write the outputs into the folder ``out``, and return the summary.

    Without ``remember``, `biases.file` is read but not written. ``protect`` names further inputs.
    """
    source, out = Path(input), Path(out)
    check_exports(export, config)
    run = Run(source, config, smooth=smooth, innovations=report)
    recording = run.recording
    files = output_names(report=report, smooth=smooth, bag=bag, export=export)
    inputs = [source, *input_files(source, config), *protect]
    _protect(out, files, inputs, bias_path(config))
    mark = fingerprint(source, config, files)

    with ExitStack() as stack:
        scorer = Scorer(recording.truth)
        above = recording.above_body() if bag else ()
        outputs = ReplayOutputs(stack, out, files, run.config, scorer, run.geodesy, above)
        run.feed(outputs, covariances=bag, on_progress=on_progress)
        run.findings += outputs.drop_empty_exports()
        earlier = read_summary(out).get("files", [])
        (out / SUMMARY).unlink(missing_ok=True)  # it is written last, and vouches for the rest
    ours = output_names(report=True, smooth=True, bag=True, export=list(FORMATS))
    _remove(out, [name for name in ours if name in earlier and name not in outputs.names], inputs)
    if remember:
        run.remember_biases()
    return write_summary(outputs, *run.conclude(), fingerprint=mark)


def output_names(*, report: bool, smooth: bool, bag: bool, export: Sequence[str] = ()) -> list[str]:
    exports = [export_name(format) for format in FORMATS if format in export]
    return [ESTIMATE, SUMMARY, *[REPORT] * report, *[PROFILE] * smooth, *[BAG] * bag, *exports]


def _protect(out: Path, files: list[str], inputs: list[Path], biases: Path | None) -> None:
    for name in files:
        refuse_overwrite(out / name, [*inputs, *(path.parent for path in inputs), biases])
    if biases and any(biases.exists() and biases.samefile(path) for path in inputs):
        raise InputError(f"parameter biases.file: {biases} is an input; name a file of its own")


def _remove(out: Path, stale: list[str], inputs: list[Path]) -> None:
    """An earlier run's outputs, which would pass for this one's."""
    for path in (out / name for name in stale):
        if any(item.resolve().is_relative_to(path.resolve()) for item in inputs):
            continue
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
