"""Independent jobs on every core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from ..errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
_CONNECT_TIMEOUT = 10.0  # s


def run_all(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int | None = None,
    scheduler: str | None = None,
    lost: Callable[[Job, str], Result] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Index and ``function(job)`` of each job, as they finish. Both must pickle.

    A job's exception is raised here. Where a worker dies, ``lost(job, cause)`` stands in for the
    result; without ``lost`` that is an error.
    """
    todo = list(jobs)
    count = min(workers or cores(), len(todo))
    if scheduler:
        outcomes = _on_dask(function, todo, scheduler)
    elif count > 1 or (lost and len(todo) > 1):
        outcomes = _in_processes(function, todo, count)
    else:
        outcomes = ((i, function(job), None) for i, job in enumerate(todo))
    for index, result, death in outcomes:
        if death and not lost:
            raise InputError(f"{death}; if it ran out of memory, use fewer workers")
        yield index, lost(todo[index], death) if death and lost else result


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(
    function: Callable[[Any], Any], jobs: list[Any], count: int
) -> Iterator[tuple[int, Any, str | None]]:
    # The standard pools either hang or fail every job when one worker is killed.
    context = multiprocessing.get_context("spawn")  # a fork would copy DDS and tqdm threads' locks
    waiting = list(enumerate(jobs))[::-1]
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}

    def assign(pipe: Any) -> None:
        if pipe is None:
            pipe, far_end = context.Pipe()
            process = context.Process(target=_serve, args=(function, far_end), daemon=True)
            with _deaf_to_ctrl_c():
                process.start()
            processes[pipe] = process
            far_end.close()
        busy[pipe], job = waiting.pop()
        pipe.send(job)

    try:
        for _ in range(count):
            assign(None)
        while busy:
            pipe: Any = wait(list(busy))[0]
            index, death = busy.pop(pipe), None
            try:
                result, error = pipe.recv()
            except (EOFError, OSError):
                processes[pipe].join()
                result, error = None, None
                death = f"a worker process died (exit code {processes[pipe].exitcode})"
            if error:
                raise error
            if waiting:
                assign(None if death else pipe)
            yield index, result, death
    finally:
        for pipe, process in processes.items():
            if pipe in busy:
                process.terminate()
            pipe.close()
        for process in processes.values():
            process.join(5.0)
            process.kill()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A worker inherits this from its first instant: the parent hears Ctrl-C, and ends it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    def stop(*_: Any) -> None:
        raise SystemExit(1)  # unwinds, so that half-written files are removed

    signal.signal(signal.SIGTERM, stop)
    try:
        while True:
            job = pipe.recv()
            reply: tuple[Any, Exception | None]
            try:
                reply = function(job), None
            except Exception as error:
                reply = None, error
            pipe.send(reply)
    except (EOFError, OSError):
        return


def _on_dask(
    function: Callable[[Any], Any], jobs: list[Any], address: str
) -> Iterator[tuple[int, Any, str | None]]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'radar_imu_ego[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error}); "
            "give the address that `dask scheduler` prints"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: it has no workers; start `dask worker {address}`"
            ) from None
        # Bound to its job, so that Dask does not take a tuple in it for a task of its own.
        futures = {
            client.submit(partial(function, job), pure=False): i for i, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result(), None
            except KilledWorker:
                yield futures[future], None, "the Dask workers that ran it died"
            except ModuleNotFoundError as error:
                raise InputError(
                    f"--scheduler {address}: {error}; install radar_imu_ego on every worker"
                ) from None
