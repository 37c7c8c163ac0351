"""What a scenario may ask of the queues' outputs."""

from collections.abc import Iterable

from allocator import InputError
from allocator.checks import one_of
from allocator.limits import Limit, Target
from allocator.models.queues.cost import OUTPUTS, SHARES


def check_target(target: Target) -> None:
    one_of(target.output, "target", OUTPUTS)
    for end in (target.at_least, target.at_most):
        if end is not None and end < 0:
            raise InputError(f"{target.output} is never negative, but its target is {end:g}.")
        if end is not None and end > 1 and target.output in SHARES:
            raise InputError(
                f"{target.output} is a share, from 0 to 1. For {end:g}%, write {end / 100:g}."
            )


def asked_outputs(objective: str, limits: Iterable[Limit]) -> list[str]:
    """The objective, if it is an output, and then those with a target."""
    names = [objective, *(limit.output for limit in limits if isinstance(limit, Target))]
    return [name for name in dict.fromkeys(names) if name in OUTPUTS]
