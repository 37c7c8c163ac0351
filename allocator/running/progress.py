"""Tell the user how far a call has come."""

import math
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from time import monotonic

BAR_WIDTH = 24
REDRAW_SECONDS, LOG_SECONDS = 0.1, 30.0
PACES_KEPT = 300  # the time left is reckoned over so many of the last drawings


@dataclass(frozen=True)
class Progress:
    """Runs done and runs planned in a stage, "search" or "confirm". A search may end early."""

    stage: str
    done: int
    total: int


class ProgressReporter:
    """Passes on the first and last state of each stage, and each thousandth between them."""

    def __init__(self, progress: bool | Callable[[Progress], None]) -> None:
        self._bar = Bar() if progress is True else None
        self._listener = progress if callable(progress) else self._bar
        self._last = ("", 0)

    def update(self, stage: str, done: int, total: int) -> None:
        if self._listener is None or not total:
            return
        mark = (stage, 1000 * done // total)
        if mark != self._last:
            self._last = mark
            self._listener(Progress(stage, done, total))

    def close(self) -> None:
        if self._bar:
            self._bar.end_line()


class Bar:
    """A bar on standard error: redrawn on a terminal or in a notebook, and sparse in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._live = self._terminal or "ipykernel" in sys.modules
        self._pause = REDRAW_SECONDS if self._live else LOG_SECONDS
        self._stage = self._shown = ""
        self._drawn = -math.inf
        self._paces: deque[tuple[float, int]] = deque(maxlen=PACES_KEPT)

    def __call__(self, progress: Progress) -> None:
        stage, done, total = progress.stage, progress.done, progress.total
        now = monotonic()
        if stage != self._stage:
            self.end_line()
            self._paces.clear()  # the last stage's pace says nothing of this one
        elif done < total and now < self._drawn + self._pause:
            return
        self._stage, self._drawn = stage, now
        filled = "#" * (BAR_WIDTH * done // total)
        line = f"{stage:<7} [{filled:<{BAR_WIDTH}}] {done:,}/{total:,} runs"
        # The first runs wait for workers to start, or come from the journal: no guide to the pace.
        if done:
            self._paces.append((now, done))
        then, earlier = self._paces[0] if self._paces else (now, done)
        if earlier < done < total:
            left = round((now - then) * (total - done) / (done - earlier))
            line += f", {timedelta(seconds=left)} left"
        sys.stderr.write(f"\r{line:<{len(self._shown)}}" if self._live else f"{line}\n")
        sys.stderr.flush()
        self._shown = line if self._live else ""

    def end_line(self) -> None:
        """A terminal's bar is wiped, to leave the screen to the answer."""
        if self._shown:
            sys.stderr.write(f"\r{' ' * len(self._shown)}\r" if self._terminal else "\n")
            sys.stderr.flush()
        self._shown = ""
