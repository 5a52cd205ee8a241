"""What the filter does to its errors, noted for the smoother to undo in reverse.

An entry is some rows of the history, and then one that says what they are. Noise that is merely
added needs no entry. A history of no rows notes nothing. Where it is too short, only the count goes
on, so the caller can try again.
"""

from dataclasses import dataclass

from .jit import inlined, kernel
from .linalg import copy, copy_records, store_values, take_products, transpose
from .records import NOISE, RESIDUAL, Filter, Store
from .vectors import Vec

PREDICTED, UPDATED, FADED, STEPPED, BROKEN = range(5)
KIND, ROWS, STATES, SHARE, INNOVATION, VARIANCE = range(6)  # in an entry's last row
NOTHING = (0.0, 0.0, 1.0)  # for the last three of them


@dataclass(slots=True)
class HistoryFill:
    rows: int = 0
    steps: int = 0
    step_end: int = 0  # the row after the latest step's


@inlined
def _reserve(f: Filter, kind: int, rows: int, states: int, more: Vec) -> int:
    """The entry's first row; -1 if there is no room for it."""
    first = f.noted.rows
    f.noted.rows += rows + 1
    if f.noted.rows > len(f.history):
        return -1
    head = float(kind), float(rows), float(states), more[0], more[1], more[2]
    store_values(f.history[first + rows], head)
    return first


@inlined
def note_prediction(f: Filter) -> None:
    """D, transposed."""
    n = f.state.in_use
    first = _reserve(f, PREDICTED, n, n, NOTHING) if len(f.history) else -1
    if first >= 0:
        transpose(f.history[first:], f.D, n)


@inlined
def note_update(f: Filter, rows: int) -> None:
    """Once it is made: H, H P, the residuals and their noises."""
    n, history = f.state.in_use, f.history
    first = _reserve(f, UPDATED, 2 * rows + 2, n, NOTHING) if len(history) else -1
    if first >= 0:
        copy(history[first:], f.H, rows)
        take_products(history[first + rows :], f.H, f.P, rows, n)
        copy(history[first + 2 * rows], f.work[RESIDUAL], rows)
        copy(history[first + 2 * rows + 1], f.work[NOISE], rows)


@inlined
def note_fading(f: Filter, i: int, share: float, innovation: float, variance: float) -> None:
    """State i, of this variance, has kept this share of its error by a correction of it alone."""
    if len(f.history):
        _reserve(f, FADED, 0, i, (share, innovation, variance))


@kernel
def note_step(f: Filter, store: Store) -> None:
    """P and x, with the memory. A step that failed leaves only a break."""
    fill, n = f.noted, f.state.in_use
    if f.start.started:
        first = _reserve(f, STEPPED, n + 1, n, NOTHING)
        if first >= 0:
            copy(f.history[first:], f.P, n)
            copy(f.history[first + n], f.x, len(f.x))
            copy_records(store.history_memory, fill.steps, store.memory, 0, 1)
            fill.steps += 1
    else:
        fill.rows = fill.step_end
        _reserve(f, BROKEN, 0, 0, NOTHING)
    fill.step_end = fill.rows
