"""What every kind of recording offers."""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Protocol

from ..batch import Batch, Table
from ..config import Config
from ..finding import Finding
from .tf.static import Link


class Recording(Protocol):
    """A kind that inherits from it need not say that it has no TF and no topics."""

    config: Config  # with mounts from TF applied
    streams: set[str]
    warnings: list[str]  # they grow while it is read
    progress: float  # of ``batches``, from 0 to 1
    truth: Callable[[], Iterator[Table]]  # gives nothing where there is no reference
    has_topics: bool = False
    #: Each sensor's frame_id, once all measurements have been read.
    frames_seen: Mapping[str, str] = MappingProxyType({})

    def batches(self) -> Iterator[Batch]:
        """In bounded pieces, and in the order of arrival."""

    def findings(self) -> list[Finding]:
        """Warnings with their mends, and harmless notes."""
        return []

    def above_body(self) -> list[Link]:
        """The links of a URDF from the body up to its root."""
        return []

    def tf_links(self) -> list[Link]:
        """What others than this node send, once all measurements have been read."""
        return []
