"""Runs tasks here, in local processes, or on MPI ranks."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from shockad_cli.errors import ComputationError, InputError, ShockadError
from shockad_cli.signals import note_signal, pending_signal

Answer = TypeVar("Answer")


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, note_signal)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _attempt(function: Callable[[Any], Answer], task: Any) -> Answer | ShockadError:
    try:
        return function(task)
    except ShockadError as error:
        return error
    except MemoryError:
        return ComputationError("the memory ran out. Use fewer cells, or fewer jobs at once.")
    except Exception as error:  # one run's failure must not end the others
        return ComputationError(f"an internal error, {type(error).__name__}: {error}. Run it alone with --debug.")


@dataclass
class Pool:
    executor: Executor | None = None
    workers: int = 1
    threads: int | None = None  # for each run
    renew: Callable[[], Executor] | None = None

    def _submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        assert self.executor is not None
        try:
            return self.executor.submit(_attempt, function, task)
        except BrokenExecutor:
            if self.renew is None:
                raise
            self.executor = self.renew()
            return self._submit(function, task)

    def _parallel(self, function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        """A killed worker takes the pool with it. Each task that was running then has one more try, alone."""
        running: dict[Future[Any], tuple[int, Any]] = {}
        suspects: list[tuple[int, Any]] = []
        passed_on = alone = False
        while True:
            if not running and (alone := bool(suspects)) and not pending_signal():
                running[self._submit(function, suspects[0][1])] = suspects[0]
                del suspects[0]
            while len(running) < self.workers and not (alone or suspects or pending_signal()):
                if (entry := next(tasks, None)) is None:
                    break
                running[self._submit(function, entry[1])] = entry
            if not running:
                return
            if pending_signal() and not passed_on:
                for child in multiprocessing.active_children():
                    child.terminate()  # SIGTERM, at which it writes its restart point
                passed_on = True
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                entry = running.pop(future)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield entry[0], future.result()
                elif alone:
                    yield entry[0], ComputationError("its process was killed, perhaps for lack of memory.")
                else:
                    suspects.append(entry)

    def each(
        self, function: Callable[[Any], Answer], tasks: Iterable[Any]
    ) -> Iterator[tuple[int, Answer | ShockadError]]:
        """Each task's rank with its answer or its error, as they end. After a signal, no more are started."""
        if self.executor:
            yield from self._parallel(function, enumerate(tasks))
        else:
            for rank, task in enumerate(tasks):
                if pending_signal():
                    break
                yield rank, _attempt(function, task)


@contextmanager
def pool_of(jobs: int, mpi: bool, threads: int | None) -> Iterator[Pool | None]:
    """None on an MPI rank that has only served the first."""
    if mpi and jobs > 1:
        raise InputError("--jobs and --mpi do not go together. Keep one.")
    if mpi:
        try:
            from mpi4py import MPI
            from mpi4py.futures import MPICommExecutor
        except (ImportError, RuntimeError) as error:
            raise InputError(
                '--mpi needs mpi4py and an MPI library. In shockad\'s folder: pip install ".[mpi]" mpich'
            ) from error
        ranks: Any = MPICommExecutor()
        with ranks as executor:
            yield None if executor is None else Pool(executor, max(MPI.COMM_WORLD.size - 1, 1), threads or 1)
    elif jobs > 1:

        def renew() -> Executor:  # spawned, because threads do not survive a fork
            return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)

        pool = Pool(renew(), jobs, threads or 1, renew)
        try:
            yield pool
        finally:
            if pool.executor:
                pool.executor.shutdown(cancel_futures=True)
    else:
        yield Pool(threads=threads)
