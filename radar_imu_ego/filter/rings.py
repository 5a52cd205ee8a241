"""The recent past: IMU samples in order of arrival, aids sorted by stamp."""

from ..arrays import Array
from .jit import kernel
from .records import T

IMU_RING, AID_RING, SNAPSHOTS = 8192, 8192, 64


@kernel
def first_after(ring: Array, count: int, t: float) -> int:
    """The running number of the first aid stamped after t, of ``count`` ever stored."""
    i = count
    while i > 0 and i > count - AID_RING and ring[(i - 1) % AID_RING, T] > t:
        i -= 1
    return i
