"""Ctrl-C, held back until the search is in a state that can give an answer."""

import signal
import threading
from types import FrameType

from allocator.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. `result` holds the best plan so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        plan = self.result.allocation.to_string(max_rows=30)
        return f"The best plan so far, also in this exception's .result, is\n{plan}"


class InterruptGate:
    """Lets Ctrl-C through only while `open`, or when it is pressed a second time."""

    def __init__(self) -> None:
        self.open = False
        self.pressed = False
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> "InterruptGate":
        if self._installed:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        if self.pressed:
            raise KeyboardInterrupt

    def _press(self, number: int, frame: FrameType | None) -> None:
        again, self.pressed = self.pressed, True
        if self.open or again:
            raise KeyboardInterrupt
