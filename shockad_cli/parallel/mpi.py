"""Ranks that talk through MPI."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError, ShockadError
from shockad_cli.parallel.ranks import Answer, Ranks
from shockad_cli.signals import STOP_SIGNALS, catch_signals

# Where launchers state the number of ranks. Slurm's is last, because mpiexec may use srun for its own helpers.
LAUNCHED_RANKS = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
PATIENCE = 5  # seconds for which a rank that has failed waits to see whether all have
NAP = 0.002  # seconds between looks, while the first rank works alone


def join_mpi() -> int:
    """Returns the number of ranks."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")  # an error below, if it matters
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            '--mpi needs mpi4py and an MPI library. In shockad\'s folder: pip install ".[mpi]" mpich'
        ) from error
    catch_signals()  # again, because MPI libraries put in handlers of their own as they start
    name = next((name for name in LAUNCHED_RANKS if os.environ.get(name, "").isdecimal()), None)
    if name and MPI.COMM_WORLD.size == 1 < int(os.environ[name]):
        raise InputError(
            f"--mpi: the launcher started {os.environ[name]} ranks ({name}), but {MPI.get_vendor()[0]}, which mpi4py "
            "uses, sees this one alone, so each would do all the work. Use that library's own mpiexec, or give srun "
            "its --mpi type (see srun --mpi=list)."
        )
    return int(MPI.COMM_WORLD.size)


def _make_way() -> None:
    """A rank that spins would hold up one that shares its core."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()


class MpiRanks(Ranks):
    def __init__(self) -> None:
        from mpi4py import MPI

        self._mpi, self._world, self._failures = MPI, MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        self._pending: list[Any] = []

    def _wait(self, requests: list[Any], pause: Callable[[], None] = _make_way) -> None:
        self._pending = requests  # with their buffers, which MPI goes on using if an error ends this wait
        while not self._mpi.Request.Testall(requests):
            pause()

    def _meet(self, pause: Callable[[], None] = _make_way) -> None:
        self._wait([self._world.Ibarrier()], pause)

    def gathered(self, block: Array) -> Array:
        """A row at a time, since one message holds at most 2³¹ numbers."""
        counts = np.array(self.each(block.shape[-2]))
        whole = np.empty((*block.shape[:-2], counts.sum(), block.shape[-1])) if self.is_first else block
        for row in np.ndindex(block.shape[:-2]):
            target = (whole[row], counts * block.shape[-1]) if self.is_first else None
            self._wait([self._world.Igatherv(np.ascontiguousarray(block[row]), target)])
        return whole

    def scattered(self, whole: Array) -> Array:
        *rows, lines, columns = self.of_first(lambda: whole.shape)
        block = np.empty((*rows, len(self.lines(lines)), columns))
        counts = np.array(self.each(block.shape[-2])) * columns
        for row in np.ndindex(*rows):
            source = (np.ascontiguousarray(whole[row]), counts) if self.is_first else None
            self._wait([self._world.Iscatterv(source, block[row])])
        return block

    def each(self, value: Any) -> list[Any]:
        self._meet()
        return self._world.allgather(value)

    def of_first(self, work: Callable[[], Answer]) -> Answer:
        answer: Any = None
        try:
            answer = work() if self.is_first else None
        except ShockadError as error:
            answer = error
        self._meet(lambda: time.sleep(NAP))
        if isinstance(answer := self._world.bcast(answer), ShockadError):
            raise answer
        return answer

    def on_first(self, work: Callable[[], Answer]) -> Answer | None:
        kept: list[Answer] = []
        self.of_first(lambda: kept.append(work()))
        return kept[0] if kept else None

    def share_halos(self, lines: Array, first: int, last: int, depth: int, periodic: bool) -> None:
        requests, arriving = [], []
        for side, (sent, filled) in enumerate(((first, first - depth), (last - depth, last))):
            other = self.rank + 2 * side - 1
            if periodic or 0 <= other < self.size:
                edge = np.ascontiguousarray(lines[..., sent : sent + depth, :])
                arriving.append((filled, np.empty_like(edge)))
                requests.append(self._world.Irecv(arriving[-1][1], other % self.size, 1 - side))
                requests.append(self._world.Isend(edge, other % self.size, side))
        self._wait(requests)
        for filled, edge in arriving:
            lines[..., filled : filled + depth, :] = edge

    def reduced(self, numbers: Array, how: Literal["MAX", "SUM"]) -> Array:
        numbers = np.array(numbers, float)
        self._wait([self._world.Iallreduce(self._mpi.IN_PLACE, numbers, getattr(self._mpi, how))])
        return numbers

    def _all_have_failed(self) -> bool:
        meeting, deadline = self._failures.Ibarrier(), time.monotonic() + PATIENCE
        while not meeting.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(NAP)
        return True

    @contextmanager
    def ending_together(self, report: Callable[[BaseException], int]) -> Iterator[None]:
        """One rank reports a failure, and all end. `report` prints it, and returns the exit code."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            for number in STOP_SIGNALS:  # one more would end this rank alone
                signal.signal(number, signal.SIG_IGN)
            if self._all_have_failed():
                code = self._failures.bcast(report(error) if self.is_first else None)
                if isinstance(error, ShockadError):  # all ranks raise these at the same place, between exchanges
                    sys.exit(code)
                self._abort(code)
            # The others wait for this rank in vain. Of those that have failed, the lowest speaks.
            notices = [self._failures.isend(None, other) for other in range(self.rank + 1, self.size)]
            for _ in range(int(1 / NAP)):
                self._mpi.Request.Testall(notices)
                time.sleep(100 * PATIENCE * NAP if self._failures.Iprobe() else NAP)
            self._abort(report(error))

    def _abort(self, code: int) -> None:
        """An exchange may be half done, so MPI cannot be closed in order."""
        time.sleep(0.5)  # for the launcher to pass the message on
        self._world.Abort(code)
        os._exit(code)  # it may return before the launcher has acted
