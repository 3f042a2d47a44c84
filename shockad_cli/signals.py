"""The signals that ask a run to end, held until the computation reaches a place where it can stop and lose nothing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# Ctrl-C, kill, a closed terminal, the warnings of batch systems, a limit on CPU time, and Windows' Ctrl-Break.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
STOP_SIGNALS: tuple[int, ...] = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))

_pending: list[int] = []


def pending_signal() -> int | None:
    return _pending[0] if _pending else None


def note_signal(number: int, frame: FrameType | None = None) -> None:
    _pending.append(number)
    if _pending.count(signal.SIGINT) > 2:  # someone insists
        raise KeyboardInterrupt


def forget_signals() -> None:
    _pending.clear()


def is_ignored(number: int) -> bool:
    return signal.getsignal(number) is signal.SIG_IGN


def catch_signals() -> dict[int, Any]:
    """Returns the handlers that it replaced. An ignored signal stays ignored, as nohup means it to."""
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    return {number: signal.signal(number, signal.SIG_IGN if is_ignored(number) else note_signal) for number in numbers}


@contextmanager
def holding_signals() -> Iterator[None]:
    before = catch_signals()
    try:
        yield
    finally:
        forget_signals()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
