"""Runs tasks here, in local processes, or on MPI ranks."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from ctypes import c_int
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from shockad_cli.errors import ComputationError, InputError, ShockadError
from shockad_cli.parallel.mpi import join_mpi
from shockad_cli.signals import STOP_SIGNALS, catch_signals, forget_signals, note_signal, pending_signal

Answer = TypeVar("Answer")
FILES_PER_WORKER = 12  # the ends of its pipes
POLL = 0.1  # seconds between checks for a signal


def _watch_parent(stop: c_int) -> None:
    """Takes the parent's signal for this worker's own, and ends the worker if the parent dies."""
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        if stop.value and not pending_signal():  # one more SIGINT would count as insisting
            note_signal(stop.value)
        parent.join(POLL)
    os._exit(1)


def _start_worker(stop: c_int) -> None:
    catch_signals()
    threading.Thread(target=_watch_parent, args=(stop,), daemon=True).start()


def _attempt(function: Callable[[Any], Answer], task: Any) -> Answer | ShockadError:
    try:
        return function(task)
    except ShockadError as error:
        return error
    except MemoryError:
        return ComputationError("the memory ran out. Use fewer cells, or fewer jobs at once.")
    except Exception as error:  # one run's failure must not end the others
        return ComputationError(f"an internal error, {type(error).__name__}: {error}. Run it alone with --debug.")


def _attempt_in_worker(function: Callable[[Any], Answer], task: Any) -> Answer | ShockadError:
    """A signal to one worker ends one task. Whether any more are started is for the parent to say."""
    try:
        return _attempt(function, task)
    finally:
        forget_signals()


def _local_worker(stop: c_int) -> Executor:
    """A pool of one, spawned because threads do not survive a fork.

    A larger pool breaks whole when one process is killed, and then waits for ever on the others, which hold SIGTERM.
    """
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker, (stop,))


def _start_resource_tracker() -> None:
    """Python's helper process would die of most signals to the whole job. It keeps the mask that it starts with."""
    if os.name == "posix":
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            resource_tracker.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _allow_open_files(count: int) -> None:
    with suppress(ImportError, ValueError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 < hard < count else count, hard))


@dataclass
class Pool:
    workers: list[Executor] = field(default_factory=list)  # each takes one task at a time; with none, tasks run here
    threads: int | None = None  # for each run
    # The parent's signal, in memory that local workers share. Windows has no signal that a process could catch from
    # another, and an Event has a lock, which a killed worker may hold for ever.
    stop: c_int = field(default_factory=c_int)

    def _submit(self, worker: int, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        try:
            return self.workers[worker].submit(_attempt_in_worker, function, task)
        except BrokenProcessPool:
            self.workers[worker] = _local_worker(self.stop)
            return self._submit(worker, function, task)

    def _parallel(
        self, function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]], meanwhile: Callable[[], None]
    ) -> Iterator[tuple[int, Any]]:
        running: dict[Future[Any], tuple[int, int]] = {}
        idle = list(range(len(self.workers)))
        while True:
            self.stop.value = pending_signal() or 0
            while idle and not pending_signal() and (entry := next(tasks, None)):
                worker = idle.pop()
                running[self._submit(worker, function, entry[1])] = worker, entry[0]
            if not running:
                return
            meanwhile()
            for future in wait(running, POLL, FIRST_COMPLETED).done:
                worker, rank = running.pop(future)
                idle.append(worker)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield rank, future.result()
                elif not pending_signal():
                    yield rank, ComputationError("its process was killed, perhaps for lack of memory. Try fewer jobs.")

    def each(
        self, function: Callable[[Any], Answer], tasks: Iterable[Any], meanwhile: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Answer | ShockadError]]:
        """Each task's rank with its answer or its error, as they end. After a signal, no more are started.

        `meanwhile` is called between tasks, and several times a second while workers compute.
        """
        if self.workers:
            yield from self._parallel(function, enumerate(tasks), meanwhile)
        else:
            for rank, task in enumerate(tasks):
                if pending_signal():
                    break
                meanwhile()
                yield rank, _attempt(function, task)


@contextmanager
def pool_of(jobs: int, mpi: bool, threads: int | None) -> Iterator[Pool | None]:
    """None on an MPI rank that has only served the first."""
    if mpi and jobs > 1:
        raise InputError("--jobs and --mpi do not go together. Keep one.")
    if mpi and (size := join_mpi()) > 1:
        from mpi4py.futures import MPICommExecutor

        ranks: Any = MPICommExecutor()
        with ranks as executor:
            yield None if executor is None else Pool([executor] * (size - 1), threads or 1)
    elif mpi:
        yield Pool(threads=threads or 1)
    elif jobs > 1:
        _allow_open_files(256 + FILES_PER_WORKER * jobs)
        _start_resource_tracker()
        stop = multiprocessing.RawValue(c_int)
        pool = Pool([_local_worker(stop) for _ in range(jobs)], threads or 1, stop)
        try:
            yield pool
        finally:
            with ThreadPoolExecutor(jobs) as together:
                for worker in pool.workers:
                    together.submit(worker.shutdown, cancel_futures=True)
    else:
        yield Pool(threads=threads)
