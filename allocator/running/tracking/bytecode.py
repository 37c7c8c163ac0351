"""Import what a file holds now.

Python trusts cached bytecode if the source has the size, and the date to the second, that it had.
So it misses a quick edit of one digit.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path
from types import CodeType, ModuleType

from allocator.running.tracking.disk import is_users, stamp


def import_afresh() -> None:
    """From now on, this process sees new files, and distrusts bytecode older than its source."""
    if _Finder not in sys.meta_path and PathFinder in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    invalidate_caches()


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader and is_users(spec.origin):
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, name: str) -> CodeType | None:
        cache = Path(cache_from_source(self.path))
        source, cached = stamp(self.path), stamp(cache)
        if not (source and cached) or max(source[1:]) < cached[1]:
            return super().get_code(name)
        with suppress(OSError):
            cache.unlink()
        return self.source_to_code(self.get_data(self.path), self.path)
