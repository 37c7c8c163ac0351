"""Hold Ctrl-C back while the work is in no state to give an answer."""

import signal
import threading
from types import FrameType


class CtrlCGate:
    """Lets Ctrl-C through only while `open`, or when it is pressed a second time."""

    def __init__(self) -> None:
        self.open = False
        self.pressed = False
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> "CtrlCGate":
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
