"""What the commands share: parameter files, warnings, progress and workers."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..text import printable


def add_config_argument(
    parser: argparse.ArgumentParser,
    text: str = "a ROS 2 parameter file; may repeat, later files winning",
) -> None:
    parser.add_argument(
        "--config", action="append", default=[], type=Path, metavar="FILE", help=text
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=_count, metavar="N", help="processes to use (default: one per core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, as tcp://HOST:8786"
    )


def warn(text: str, kind: str = "warning") -> None:
    line = f"{kind}: {printable(text)}"
    if "tqdm" in sys.modules:  # clears any bar first
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


def progress(total: float, label: str) -> Any:
    """A tqdm bar on stderr, shown only on a terminal. Use it in a ``with``, and ``update`` it."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=printable(label, 40),
        disable=None,
        leave=False,
        dynamic_ncols=True,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1024")
    return int(text)
