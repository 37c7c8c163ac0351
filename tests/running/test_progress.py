"""Progress moves, however large the budget and however long the method thinks."""

import threading
from itertools import count

from allocator.running import progress
from allocator.running.progress import ProgressReporter


def test_a_thousandth_that_takes_long_is_not_waited_for(monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", count(0, 40).__next__)
    seen = []
    for reporter in (ProgressReporter(seen.append), ProgressReporter(True)):
        for done in range(4):
            reporter.update("search", done, 10**20)
        reporter.close()
    assert [state.done for state in seen] == [0, 1, 2, 3]
    assert f"] 3/{10**20:,} runs\n" in capsys.readouterr().err


def test_a_clock_runs_while_nothing_else_moves(monkeypatch):
    ticked = threading.Event()

    class Log:
        isatty = flush = staticmethod(lambda: False)

        def write(self, text):
            if "7/8 runs, working for 0:00:" in text:
                ticked.set()

    monkeypatch.setattr("sys.stderr", Log())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "FIRST_LOG_SECONDS", 0.01)
    reporter = ProgressReporter(True)
    reporter.update("search", 7, 8)
    assert ticked.wait(60)
    reporter.close()
