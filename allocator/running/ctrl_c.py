"""Hold Ctrl-C back while the work is in no state to give an answer, but never for long."""

import _thread
import gc
import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

PATIENCE = 1.0  # seconds for which work may go on, to reach a point where it can stop
ECHO = 0.5  # a signal so soon after another is the same one: `timeout` sends two


class CtrlCGate:
    """Lets Ctrl-C through while `open`, when it is pressed again, or when it has waited too long.

    Attributes:
        asked: It was pressed.
        pressed: It was, and the work has not yet turned to giving its answer.
        broke_in: It came through while shut, so some work may be half done.
        wind_up: Seconds for all that is left to do, once the work has turned to its answer.
    """

    def __init__(self, wind_up: float = math.inf) -> None:
        self.open = self.asked = self.pressed = self.broke_in = self._overdue = False
        self.wind_up, self._patience = wind_up, PATIENCE
        self._signal, self._heard = int(signal.SIGINT), -math.inf
        self._timer: threading.Timer | None = None

    def check(self) -> None:
        if self.pressed:
            raise KeyboardInterrupt

    def allow(self, seconds: float) -> None:
        """Hold Ctrl-C back for so long: from now if it has been pressed, and else from then."""
        self._patience = seconds
        timer, self._timer = self._timer, None
        if timer:
            timer.cancel()
            timer.join()
        if self.asked and seconds < math.inf:
            timer = threading.Timer(seconds, self._ring)
            timer.daemon = True
            timer.start()
            self._timer = timer

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self._overdue:
            self._overdue = False
            if self._timer is None:
                return
        elif monotonic() < self._heard + ECHO:
            return
        else:
            self._signal, self._heard = number, monotonic()
        gc.disable()  # among the many objects of a large search, it would take most of the time
        again, self.asked, self.pressed = self.asked, True, True
        self.allow(self._patience)  # each time, as the exception may be swallowed
        if self.open or again:
            self.broke_in |= not self.open
            raise KeyboardInterrupt

    def _ring(self) -> None:
        self._overdue, main = True, threading.main_thread().ident
        if main and hasattr(signal, "pthread_kill"):  # this also ends a sleep or a wait
            signal.pthread_kill(main, self._signal)
        else:
            _thread.interrupt_main(signal.Signals(self._signal))


@contextmanager
def ctrl_c_gate(*also: signal.Signals, wind_up: float = math.inf) -> Iterator[CtrlCGate]:
    """The gate that is in place, or a new one, which takes the signals `also` for Ctrl-C.

    A program that has a handler of its own, or ignores Ctrl-C, is left to it.
    """
    if gate := _in_place():
        yield gate
        return
    gate, before, collecting = CtrlCGate(wind_up), {}, gc.isenabled()
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        for number in (*[signal.SIGINT] * usual, *also) if _is_main_thread() else ():
            before[number] = signal.signal(number, gate)
        yield gate
    finally:
        try:
            gate.allow(math.inf)
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
            if gate.asked and collecting:
                gc.enable()


def broke_in() -> bool:
    """Whether Ctrl-C has broken into the work, which must then give its barest answer."""
    gate = _in_place()
    return gate is not None and gate.broke_in


def _in_place() -> CtrlCGate | None:
    handlers = map(signal.getsignal, (signal.SIGINT, signal.SIGTERM) if _is_main_thread() else ())
    return next((handler for handler in handlers if isinstance(handler, CtrlCGate)), None)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
