"""The recent past: IMU samples in order of arrival, and the aids' events sorted by stamp."""

import math
from dataclasses import dataclass

from ..arrays import Array
from .jit import inlined, kernel
from .linalg import copy, floats
from .records import HEADER, LOGGED, SOURCE, T
from .vectors import Floats

IMU_RING, AID_RING = 8192, 8192


@dataclass(slots=True)
class Queue:
    stored: int = 0  # events, ever
    oldest_new_t: float = math.inf  # of those stored since the latest step
    logged: int = 0  # rows in the log of innovations


@kernel
def first_after(ring: Array, count: int, t: float) -> int:
    """The running number of the first event stamped after t, of ``count`` ever stored."""
    i = count
    while i > 0 and i > count - AID_RING and ring[(i - 1) % AID_RING, T] > t:
        i -= 1
    return i


@kernel
def enqueue(queue: Queue, ring: Array, event: Array, t: float) -> bool:
    """Insert by stamp and sensor, so that the order of arrival does not matter.

    False for a message that came twice.
    """
    place, oldest = first_after(ring, queue.stored, t), max(queue.stored - AID_RING + 1, 0)
    while place > oldest:
        before = ring[(place - 1) % AID_RING]
        if before[T] < t or before[SOURCE] < event[SOURCE]:
            break
        if before[SOURCE] == event[SOURCE]:
            if _same(floats(before), floats(event)):
                return False
            break
        place -= 1
    place = max(place, oldest)
    for i in range(queue.stored, place, -1):
        copy(ring[i % AID_RING], ring[(i - 1) % AID_RING], len(event))
    copy(ring[place % AID_RING], event, len(event))
    ring[place % AID_RING, T] = t
    queue.stored, queue.oldest_new_t = queue.stored + 1, min(queue.oldest_new_t, t)
    return True


@inlined
def _same(a: Floats, b: Floats) -> bool:
    for i in range(HEADER, len(a)):
        if a[i] != b[i] and not (math.isnan(a[i]) and math.isnan(b[i])):
            return False
    return True


@inlined
def drop_after(queue: Queue, ring: Array, t: float) -> None:
    queue.stored = 0 if t == -math.inf else first_after(ring, queue.stored, t)


@inlined
def take_oldest_new(queue: Queue) -> float:
    t, queue.oldest_new_t = queue.oldest_new_t, math.inf
    return t


@inlined
def log_innovation(
    queue: Queue, log: Array, event: Array, innovation: float, variance: float, used: bool
) -> None:
    """Once per event, however often a rewind repeats it."""
    if queue.logged < len(log) and event[LOGGED] == 0.0:
        event[LOGGED], row = 1.0, log[queue.logged]
        row[0], row[1], row[2] = event[T], event[SOURCE], innovation
        row[3], row[4] = math.sqrt(variance), 1.0 if used else 0.0
        queue.logged += 1


def take_log(queue: Queue, log: Array) -> Array:
    count, queue.logged = queue.logged, 0
    return log[:count].copy()
