"""Reach a Dask cluster by its scheduler's address."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from allocator.errors import InputError


@contextmanager
def connect(address: str, timeout: float = 10) -> Iterator[Executor]:
    """An executor on a cluster that the user trusts: each side can run code on the other."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed: pip install distributed"
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty; give one like tcp://HOST:8786.")
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {str(error).rstrip('.')}. Use the address "
            "that `dask scheduler` prints, like tcp://HOST:8786."
        ) from error
    try:
        if not client.nthreads():
            logging.getLogger("allocator").warning("Waiting for a worker to join %s.", address)
        yield client.get_executor(pure=False)
    finally:
        client.close()
