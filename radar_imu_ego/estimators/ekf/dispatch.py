"""From an event to its aid's model."""

from collections.abc import Callable
from typing import Any

from ...arrays import Array
from ...filter.jit import inlined, reader, viewer
from ...filter.records import SOURCE, Filter
from ...integrity.aid import MeasurementModel
from ...sensors.registry import MODELS

Hook = Callable[[Filter, Array], Any]


def _link(number: int, model: MeasurementModel, function: Callable[..., Any], others: Hook) -> Hook:
    own, sample = viewer(model.aid), reader(model.sample)

    def call(f: Filter, event: Array) -> Any:
        aid = f.aids[int(event[SOURCE])]
        return function(f, own(aid), sample(event)) if aid.model == number else others(f, event)

    return inlined(call)


@inlined
def _unknown(f: Filter, event: Array) -> bool:
    if len(event):  # always, but numba needs a way out to know the type
        raise LookupError("an event of a source that has no model")
    return False


@inlined
def _nothing(f: Filter, event: Array) -> None:
    return


#: Machine code cannot look a function up, so each is a chain of ifs with a link per model.
use_event: Hook = _unknown
offer_event: Hook = _nothing
for _number, _model in reversed(list(enumerate(MODELS))):
    use_event = _link(_number, _model, _model.use, use_event)
    if _model.offer:
        offer_event = _link(_number, _model, _model.offer, offer_event)
