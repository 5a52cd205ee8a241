"""The kernel under numba, compiled once and cached on disk."""

import hashlib
import inspect
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from ... import estimate
from ...arrays import Array
from . import linalg, loops, records, simd, timeline
from .jit import REGISTRY

# Without numba's runtime there is no reference counting, which would cost more than the filter.
_OPTIONS: Any = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_CONFIG: Any = numba.config
_SUMS = {"fastmath": {"reassoc", "contract", "nsz"}}
_LONG_LOOPS = ("propagate", "correct", "project")
_entry_point: list[Callable[..., int]] = []


def entry_point(store: records.Store) -> Callable[..., int]:
    """``timeline.run`` as machine code. Calling it can never start a compilation."""
    if not _entry_point:
        matrix = numba.typeof(np.zeros((2, 2)))
        with event.install_listener("numba:compile", _Notice()):
            _entry_point.append(_dispatcher().compile((numba.typeof(store), *[matrix] * 3)))
    return _entry_point[0]


class _Notice(event.Listener):
    """Explains the wait; a load from the cache raises no event."""

    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            logging.getLogger(__name__).warning(
                "Compiling the filter: about a minute, once. `kernel: numpy` does without."
            )

    def on_end(self, _: Any) -> None:
        pass


@cache
def _dispatcher() -> Any:
    for function, inline in REGISTRY:
        # Returning records would copy them, so the function that bundles them is no call at all.
        pasted = "always" if function is timeline.filter_of else "never"
        register_jitable(inline=pasted, forceinline=inline, **_OPTIONS)(function)
    for name, function in inspect.getmembers(loops, inspect.isfunction):
        if function.__module__ == loops.__name__:
            _replace(getattr(linalg, name), function, name not in _LONG_LOOPS)
    sources = _fingerprint()

    def run(store: records.Store, events: Array, out: Array, log: Array) -> int:
        # numba watches this file alone for changes; what a function closes over is in its key.
        return timeline.run(store, events, out, log) if sources else 0

    cache_dir, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _cache_dir()
    try:
        options: Any = {"cache": True, "_nrt": False, "error_model": "numpy"}
        return numba.njit(**options)(run)
    finally:
        _CONFIG.CACHE_DIR = cache_dir


def _replace(function: Any, body: Any, inline: bool) -> None:
    options: Any = {**_OPTIONS, **_SUMS, "forceinline": inline}
    overload(function, jit_options=options, strict=False)(lambda *args: body)


def _fingerprint() -> int:
    names = {function.__module__ for function, _ in REGISTRY}
    modules = [estimate, records, loops, simd, *(sys.modules[name] for name in sorted(names))]
    digest = hashlib.sha256("".join(map(inspect.getsource, modules)).encode())
    return int(digest.hexdigest()[:15], 16) | 1


def _cache_dir() -> str:
    """Not beside the source, which may be read-only or rebuilt.

    A virtual environment keeps its own, which then serves every user of it.
    """
    if _CONFIG.CACHE_DIR:
        return str(_CONFIG.CACHE_DIR)
    places = [Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))]
    if sys.prefix != sys.base_prefix:
        places.insert(0, Path(sys.prefix, ".cache"))
    for place in places:
        with suppress(OSError):
            (place / "radar_imu_ego").mkdir(parents=True, exist_ok=True)
            if os.access(place / "radar_imu_ego", os.W_OK):
                return str(place / "radar_imu_ego")
    return tempfile.mkdtemp(prefix="radar_imu_ego")
