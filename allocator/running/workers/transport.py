"""Send a model to other processes, and make a batch of its runs there."""

import sys
import traceback
from collections.abc import Callable, Sequence
from time import perf_counter
from types import ModuleType

import cloudpickle

from allocator.errors import InputError
from allocator.running.simulator import Job, Reply, Simulator, describe_error
from allocator.running.tracking.file_use import use_of, watched, with_use
from allocator.running.workers.matching import MOST_BYTES, Original, load_as, remember

BATCH_SECONDS = 0.03  # long beside a message between processes, short beside a person's patience

ADVICE = (
    "Open files, locks and connections inside the function, not outside it, and make sure that "
    "the workers can import what it imports; or run with one worker and no run_timeout."
)


class RemoteTraceback(Exception):
    """The text of a traceback in a worker, as the user's own exception may not survive the trip."""


def pack(simulator: Simulator, room: int = MOST_BYTES) -> bytes:
    """`room` is for the data of the modules that a worker imports."""
    home = _unimportable_home(simulator.function)
    if home:
        cloudpickle.register_pickle_by_value(home)
    try:
        copy = cloudpickle.dumps(simulator)
        return cloudpickle.dumps((copy, Original.of(simulator.function, room)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to workers: copying it {describe_error(error)}. {ADVICE}"
        ) from error
    finally:
        if home:
            cloudpickle.unregister_pickle_by_value(home)


def unpack(packed: bytes) -> Simulator | InputError:
    try:
        return load_as(*cloudpickle.loads(packed))
    except InputError as error:
        return type(error)(f"A worker cannot load the model: {error}")
    except (Exception, SystemExit) as error:
        return InputError(f"A worker cannot load the model: it {describe_error(error)}. {ADVICE}")


def run_batch(run: Callable[[Job], Reply], jobs: Sequence[Job]) -> list[Reply]:
    """Replies of the first jobs. Once time is up the rest go back, for an idle worker to take."""
    replies, end = [], perf_counter() + 2 * BATCH_SECONDS
    for job in jobs:
        reply = watched(run, job)
        if use := use_of(reply):
            remember(use)
        if reply.cause is not None:
            text = "".join(traceback.format_exception(reply.cause))
            reply = with_use(reply._replace(cause=RemoteTraceback(f"in a worker\n{text}")), use)
        replies.append(reply)
        if perf_counter() > end:
            break
    return replies


def _unimportable_home(function: object) -> ModuleType | None:
    """The function's module, if it was loaded straight from a file that no import would find."""
    name = getattr(getattr(function, "func", function), "__module__", None) or "__main__"
    if name == "__main__" or name in cloudpickle.list_registry_pickle_by_value():
        return None
    package = name.partition(".")[0]
    if any(finder.find_spec(package, None) for finder in sys.meta_path):
        return None
    return sys.modules.get(name)
