"""SIGINT and SIGTERM, held until the computation reaches a place where it can stop and lose nothing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_pending: list[int] = []


def pending_signal() -> int | None:
    return _pending[0] if _pending else None


def note_signal(number: int, frame: FrameType | None = None) -> None:
    _pending.append(number)
    if _pending.count(signal.SIGINT) > 2:  # someone insists
        raise KeyboardInterrupt


def forget_signals() -> None:
    _pending.clear()


@contextmanager
def holding_signals() -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, note_signal) for number in numbers}
    try:
        yield
    finally:
        forget_signals()
        for number, handler in before.items():
            signal.signal(number, handler)
