"""Refuse a change to what has been checked and worked from already, since it would be ignored."""

from collections.abc import Mapping
from typing import Any, NoReturn

from allocator.errors import InputError


class ReadOnlyError(InputError, TypeError, AttributeError):
    """It is also what Python raises for an item, or an attribute, that cannot be set."""


def refuse_change(owner: str, argument: str) -> NoReturn:
    raise ReadOnlyError(
        f"A {owner}'s {argument} cannot be changed once it is made. Make a new {owner} with the "
        f"{argument} that you want."
    )


class ReadOnlyDict(dict[Any, Any]):
    """A dict in all ways but that it cannot change. Its copies are plain ones, which can."""

    def __init__(self, items: Mapping[Any, Any], owner: str = "", argument: str = "") -> None:
        super().__init__(items)
        self._place = owner, argument

    def __reduce__(self) -> Any:
        return dict, (dict(self),)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        refuse_change(*self._place)

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse
