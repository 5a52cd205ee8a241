"""The messages of several topics in the order of their arrival, for executors before Jazzy's."""

from collections.abc import Callable, Iterator
from heapq import merge
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.waitable import NumberOfEntities, Waitable

Callback = Callable[[bytes], None]


class Arrival(NamedTuple):
    time: int  # ns
    callback: Callback
    data: bytes


class Arrivals(Waitable):
    """Such an executor takes one message of each topic in turn, and drops its time of arrival.

    In a backlog a slow sensor would run seconds ahead of the IMU. So the executor must not see
    the subscriptions (see ``polled``): it waits for them through this, which takes their messages.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node.default_callback_group)
        self._sources: list[tuple[Any, Callback]] = []
        self._places: list[int] = []  # in the wait set
        node.add_waitable(self)

    def __enter__(self) -> None:
        """Newer executors require this pair. The node keeps the subscriptions alive."""

    def __exit__(self, *_: object) -> None:
        pass

    def add(self, subscription: Any, callback: Callback) -> None:
        self._sources.append((subscription, callback))

    def get_num_entities(self) -> Any:
        return NumberOfEntities(num_subs=len(self._sources))

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._places = [wait_set.add_subscription(s.handle) for s, _ in self._sources]

    def is_ready(self, wait_set: Any) -> bool:
        return any(wait_set.is_ready("subscription", place) for place in self._places)

    def take_data(self) -> list[list[Arrival]]:
        """A queue for each topic. Only a round that finds nothing shows that none was overtaken."""
        queues: list[list[Arrival]] = [[] for _ in self._sources]
        while any(found := [list(_waiting(*source)) for source in self._sources]):
            for queue, arrivals in zip(queues, found, strict=True):
                queue += arrivals
        return queues

    async def execute(self, taken_data: list[list[Arrival]]) -> None:
        for arrival in merge(*taken_data, key=lambda arrival: arrival.time):
            arrival.callback(arrival.data)


def _waiting(subscription: Any, callback: Callback) -> Iterator[Arrival]:
    while taken := subscription.handle.take_message(subscription.msg_type, True):
        data, info = taken  # some kinds of DDS give no time of reception
        yield Arrival(info["received_timestamp"] or info["source_timestamp"], callback, data)
