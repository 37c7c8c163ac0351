"""Tell the user how far a call has come."""

import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import timedelta
from time import monotonic

BAR_WIDTH = 24
REDRAW_SECONDS = 0.1
FIRST_LOG_SECONDS, LOG_SECONDS = 5.0, 30.0  # between a log's lines, at first and in the end
QUIET_SECONDS = 1.0  # after so long with no news, the same or a smaller step is news
PACES_KEPT = 300  # the time left is reckoned over so many of the last drawings
MOST_SECONDS_LEFT = 365 * 86_400  # beyond that, a time limit or Ctrl-C is meant to end the search


@dataclass(frozen=True)
class Progress:
    """Runs done and runs planned in a stage, "search" or "confirm". A search may end early."""

    stage: str
    done: int
    total: int


class ProgressReporter:
    """Passes on the first and last state of each stage, and between them each thousandth.

    Where a thousandth takes long, it passes on a state every second.
    """

    def __init__(self, progress: bool | Callable[[Progress], None]) -> None:
        self._bar = Bar() if progress is True else None
        self._listener = progress if callable(progress) else self._bar
        self._last, self._done, self._told = ("", 0), 0, 0.0

    def update(self, stage: str, done: int, total: int) -> None:
        if self._listener is None or not total:
            return
        mark, now = (stage, 1000 * done // total), monotonic()
        if mark != self._last or (done != self._done and now > self._told + QUIET_SECONDS):
            self._last, self._done, self._told = mark, done, now
            self._listener(Progress(stage, done, total))

    def close(self) -> None:
        if self._bar:
            self._bar.close()


class Bar:
    """A bar on standard error: redrawn on a terminal or in a notebook, and sparse in a log.

    While the method thinks or a slow run is made, a thread keeps a clock going beside it.
    """

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._live = self._terminal or "ipykernel" in sys.modules
        self._state, self._shown = Progress("", 0, 0), ""
        self._began = self._heard = self._due = monotonic()
        self._paces: deque[tuple[float, int]] = deque(maxlen=PACES_KEPT)
        self._drawing, self._closed = threading.RLock(), threading.Event()

    def __call__(self, progress: Progress) -> None:
        with self._drawing:
            before, self._state, self._heard = self._state, progress, monotonic()
            if not before.stage:
                threading.Thread(target=self._keep_time, daemon=True).start()
            if progress.stage != before.stage:
                self._end_line()
                self._paces.clear()  # the last stage's pace says nothing of this one
            elif progress.done < progress.total and self._heard < self._due:
                return
            self._draw(self._time_left())

    def close(self) -> None:
        self._closed.set()
        with self._drawing:
            self._end_line()

    def _keep_time(self) -> None:
        with suppress(OSError, ValueError):  # the stream is closed
            while not self._closed.wait(QUIET_SECONDS):
                with self._drawing:
                    due = max(self._due, self._heard + 2 * QUIET_SECONDS)
                    if monotonic() > due and not self._closed.is_set():
                        self._draw(f", working for {_clock(monotonic() - self._heard)}")

    def _time_left(self) -> str:
        now, done, total = self._heard, self._state.done, self._state.total
        # The first runs wait for workers to start, or come from the journal: no guide to the pace.
        if done:
            self._paces.append((now, done))
        then, earlier = self._paces[0] if self._paces else (now, done)
        left = (now - then) * (total - done) / (done - earlier) if earlier < done < total else None
        return "" if left is None or left > MOST_SECONDS_LEFT else f", {_clock(left)} left"

    def _draw(self, remark: str) -> None:
        now, (stage, done, total) = monotonic(), astuple(self._state)
        log_pause = min(max(now - self._began, FIRST_LOG_SECONDS), LOG_SECONDS)
        self._due = now + (REDRAW_SECONDS if self._live else log_pause)
        filled = "#" * (BAR_WIDTH * done // total)
        line = f"{stage:<7} [{filled:<{BAR_WIDTH}}] {done:,}/{total:,} runs{remark}"
        sys.stderr.write(f"\r{line:<{len(self._shown)}}" if self._live else f"{line}\n")
        sys.stderr.flush()
        self._shown = line if self._live else ""

    def _end_line(self) -> None:
        """A terminal's bar is wiped, to leave the screen to the answer."""
        if self._shown:
            sys.stderr.write(f"\r{' ' * len(self._shown)}\r" if self._terminal else "\n")
            sys.stderr.flush()
        self._shown = ""


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
