"""Notice the files that a run opens, and whether it reaches further, by Python's audit events."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import source_from_cache
from typing import Any, Self

from allocator.running.simulator import Job, Reply
from allocator.running.tracking.disk import is_users

PROGRAMS, NETWORK = "other programs", "the network"


class Use:
    """What this thread touches while this is entered.

    `given` files may have been read or written, as a database or a program's argument.
    """

    def __init__(self) -> None:
        self.read: set[str] = set()
        self.written: set[str] = set()
        self.given: set[str] = set()
        self.beyond: set[str] = set()

    def __enter__(self) -> Self:
        listen()
        _thread.uses = (*_thread.uses, self)
        return self

    def __exit__(self, *exception: object) -> None:
        _thread.uses = _thread.uses[:-1]

    def __bool__(self) -> bool:
        return any(vars(self).values())


class WatchedReply(Reply):
    """The reply of a run that touched something."""

    use: Use


def watched(run: Callable[[Job], Reply], job: Job) -> Reply:
    """Make a run. It is watched only in a process that has a reason to `listen`."""
    if not listen.cache_info().currsize:
        return run(job)
    with Use() as use:
        reply = run(job)
    return with_use(reply, use)


def with_use(reply: Reply, use: Use | None) -> Reply:
    if use:
        reply = WatchedReply(*reply)
        reply.use = use
    return reply


def use_of(reply: Reply) -> Use | None:
    return reply.use if isinstance(reply, WatchedReply) else None


@cache
def listen() -> None:
    sys.addaudithook(_hear)  # for good: Python cannot remove one


class _Thread(threading.local):
    uses: tuple[Use, ...] = ()


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS:
        for use in _thread.uses:
            with suppress(Exception):  # it would be raised in the model
                _EVENTS[event](use, *arguments)


def _note(paths: set[str], path: Any) -> None:
    """A relative name is kept too, since from another folder it is another file."""
    name = os.fsdecode(path)
    whole = os.path.abspath(name)  # noqa: PTH100, as Path would follow links
    if is_users(whole) and "__pycache__" not in name:
        paths.update((whole, os.path.normpath(name)))


def _opened(use: Use, path: Any, mode: object, flags: int) -> None:
    name = os.fsdecode(path)
    if flags & (os.O_WRONLY | os.O_CREAT):
        _note(use.written, name)
    elif flags & os.O_RDWR:
        _note(use.given, name)
    else:
        is_cache = "__pycache__" in name and name.endswith(".pyc")
        _note(use.read, source_from_cache(name) if is_cache else name)


def _listed(use: Use, path: Any) -> None:
    caller = sys._getframe(2).f_globals.get("__name__", "")
    if not caller.startswith(("importlib", "_frozen_importlib", "shutil")):
        _note(use.read, path or ".")


def _started(use: Use, program: Any, words: Any = (), folder: Any = None, *_: object) -> None:
    use.beyond.add(PROGRAMS)
    for argument in [program, *([words] if isinstance(words, str | bytes) else words)]:
        text = os.fsdecode(argument)
        for word in {text, *text.split()}:  # it may be a line for a shell
            path = os.path.join(folder or "", word)  # noqa: PTH118
            if os.path.isfile(path):  # noqa: PTH113
                _note(use.given, path)


def _changed(use: Use, *paths_and_folders: Any) -> None:
    """A name within a folder that is given by its number, as in `rmtree`, cannot be placed."""
    if all(each == -1 for each in paths_and_folders if isinstance(each, int)):
        for path in paths_and_folders:
            if not isinstance(path, int):
                _note(use.written, path)


_thread = _Thread()
_EVENTS: dict[str, Callable[..., None]] = {
    "open": _opened,
    "sqlite3.connect": lambda use, path: _note(
        use.given, os.fsdecode(path).removeprefix("file:").partition("?")[0]
    ),
    "socket.connect": lambda use, *_: use.beyond.add(NETWORK),
    "os.posix_spawn": lambda use, program, words, _: _started(use, program, words),
    **dict.fromkeys(("os.listdir", "os.scandir"), _listed),
    **dict.fromkeys(("subprocess.Popen", "os.system"), _started),
    **dict.fromkeys(("os.remove", "os.rename", "tempfile.mkdtemp"), _changed),
}
