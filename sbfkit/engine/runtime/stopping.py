"""Ends long work early: at a time limit, or once nobody waits for it. The work calls `go_on` often."""

import contextvars
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(BaseException):
    """The time limit has passed. Like an interrupt, it is no error, and a plugin's `except Exception` lets it by."""


class Abandoned(BaseException):
    """The thread that waited for this job has been interrupted, or another job has failed."""


_deadline = contextvars.ContextVar("deadline", default=math.inf)
_signals = contextvars.ContextVar[tuple[threading.Event, ...]]("signals", default=())


def go_on() -> None:
    """Raise if the work in hand is to end."""
    if any(signal.is_set() for signal in _signals.get()):
        raise Abandoned
    if time.time() > _deadline.get():
        raise OutOfTime


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """`deadline` is on the clock of `time.time`, which other machines share."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def abandon_on(signal: threading.Event) -> None:
    """For the rest of this thread's context."""
    _signals.set((*_signals.get(), signal))
