"""The release that is installed."""

from functools import cache
from importlib import metadata


@cache
def version() -> str:
    try:
        return metadata.version("grid-allocator")
    except metadata.PackageNotFoundError:
        return "unknown"
