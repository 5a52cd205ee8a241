"""Independent jobs on a Dask cluster, which may lose its workers or its scheduler at any time."""

import asyncio
import logging
import shlex
import time
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

from ..errors import InputError

CONNECT_TIMEOUT = 10.0  # s
FIRST_WORKER = 60.0  # s for a cluster that is still starting
PATIENCE = 30.0  # s for a dead worker's replacement, and for the scheduler's answer
_POLL, _ROLL_CALL = 0.05, 1.0  # s between looks at the jobs, and at the cluster
_TIMEOUTS = (TimeoutError, asyncio.TimeoutError)  # one class only from Python 3.11 on
_CANCELLED = (CancelledError, asyncio.CancelledError)


def on_dask(
    function: Callable[[Any], Any], jobs: list[Any], address: str
) -> Generator[tuple[int, Any, str | None], None, None]:
    """Each job's index, result and, if it killed its workers, that cause in place of a result."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'radar_imu_ego[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error}); "
            "give the address that `dask scheduler` prints"
        ) from None
    watch = _Watch(client, address)
    log = logging.getLogger("distributed.client")  # it tells of a lost scheduler in tracebacks
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        waiting = {}
        for index, job in enumerate(jobs):
            watch.check()
            # Bound to its job, so that Dask does not take a tuple in it for a task of its own.
            waiting[index] = client.submit(partial(function, job), pure=False)
        # Dask's own waits have no end: it keeps jobs for workers that may yet come.
        while waiting:
            time.sleep(_POLL)
            watch.check()
            for index in [index for index, future in waiting.items() if future.done()]:
                try:
                    result, death = waiting[index].result(timeout=PATIENCE), None
                except KilledWorker:
                    result, death = None, "the Dask workers that ran it died"
                except ModuleNotFoundError as error:
                    raise InputError(
                        f"--scheduler {address}: {error}; install radar_imu_ego on every worker"
                    ) from None
                except _CANCELLED:
                    raise watch.lost_scheduler() from None
                except (OSError, *_TIMEOUTS):
                    if waiting[index].status == "error":  # the job's own
                        raise
                    break  # the result went with its worker, or the scheduler is gone
                del waiting[index]
                yield index, result, death
    finally:
        with suppress(OSError, *_TIMEOUTS, *_CANCELLED):
            client.close(timeout=2.0)
        log.setLevel(level)


class _Watch:
    """Raises once the cluster can do no more work."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._had_workers = False
        self._asked = self._seen = time.monotonic()  # the last roll call, and the last with workers

    def check(self) -> None:
        if self._client.status != "running":
            raise self.lost_scheduler()
        if self._had_workers and time.monotonic() < self._asked + _ROLL_CALL:
            return
        try:
            workers = self._client.nthreads(callback_timeout=PATIENCE)
        except (OSError, RuntimeError, *_TIMEOUTS, *_CANCELLED):
            raise self.lost_scheduler() from None
        now = self._asked = time.monotonic()
        if workers:
            self._had_workers, self._seen = True, now
        elif now - self._seen > (PATIENCE if self._had_workers else FIRST_WORKER):
            cause = "it has no workers"
            if self._had_workers:
                cause = f"its last worker died, and no other came in {PATIENCE:g} s"
            raise InputError(
                f"--scheduler {self._address}: {cause}; "
                f"start `dask worker {shlex.quote(self._address)}` and run this command again"
            )

    def lost_scheduler(self) -> InputError:
        return InputError(
            f"--scheduler {self._address}: the scheduler died, restarted or cannot be reached; "
            "start it and its workers, and run this command again"
        )
