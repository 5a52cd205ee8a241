"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


def row(work: str, beside: str, ratio: float, target: float | None, detail: str) -> Row:
    """``target`` is the most that the ratio may be."""
    return {"work": work, "beside": beside, "ratio": ratio, "target": target, "detail": detail}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
