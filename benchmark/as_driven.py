"""The filter as a vehicle drives it: default parameters, a call for each message, late radars.

A process of its own, which uses only public names, so that any release can be timed:
python as_driven.py MESSAGES.pickle KERNEL

For each line that it reads, it drives the next stretch and prints the microseconds per IMU sample.
After the last stretch it starts again.
"""

import pickle
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import radar_imu_ego as ego


def microseconds(path: Path, kernel: str) -> Iterator[float]:
    """The first stretch, in which the filter settles, is not timed."""
    values, stretches = pickle.loads(path.read_bytes())
    first, *timed = ([getattr(ego, name)(*fields) for name, fields in own] for own in stretches)
    while True:
        add = ego.Estimator(ego.Config.from_values(values | {"kernel": kernel})).add
        for measurement in first:
            add(measurement)
        for stretch in timed:
            start = time.process_time()
            for measurement in stretch:
                add(measurement)
            spent = time.process_time() - start
            yield 1e6 * spent / sum(isinstance(m, ego.Imu) for m in stretch)


if __name__ == "__main__":
    for _, figure in zip(sys.stdin, microseconds(Path(sys.argv[1]), sys.argv[2]), strict=False):
        print(figure, flush=True)
