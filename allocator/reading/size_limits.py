"""How large the inputs may be. Past a limit, reading stops at once with a clear message."""

from allocator.problem import MOST_CLASSES

FILE_BYTES = 200_000_000  # on disk, and again after unzipping
SCENARIO_BYTES = 1_000_000
ROWS = 2_000_000
COLUMNS = 16_384
CELLS = 20_000_000
CLASSES = MOST_CLASSES
