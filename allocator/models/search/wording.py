"""What the search model tells its reader, in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from allocator.models.search.formula import Floats, Ints
from allocator.models.search.operation import Operation
from allocator.models.search.planner import Planned
from allocator.models.search.refine import LEAST_BUDGET, Refinement

_MOST_NAMED = 6
_BASELINES = {
    "formula": 'The "formula" plan is the best if no time is lost and nothing is uncertain.',
    "adjusted formula": 'The "adjusted formula" plan allows for lost time and uncertainty.',
    "period by period": 'The "period by period" plan makes the most of each period in turn.',
}


def facts(operation: Operation) -> dict[str, str]:
    """What was understood of the inputs."""
    segments = operation.segments
    areas = f"{_span(segments.area_km2)} km² each"
    if len(segments) <= _MOST_NAMED:
        pairs = zip(segments.names, segments.area_km2, strict=True)
        areas = ", ".join(f"{name} {area:,.3f} km²" for name, area in pairs)
    return {
        "Segments": f"{len(segments):,}, of {segments.area_km2.sum():,.5g} km² in all ({areas})",
        "POA": f"{segments.poa.sum():.1%} in the segments, {segments.rest_of_world:.1%} in the "
        "rest of the world",
        "Periods": f"{operation.periods} of {operation.hours:g} h",
        "Subject": _motion(operation),
        **{f"Resource {kind}": _resource(operation, k) for k, kind in enumerate(operation.kinds)},
        "Simulation": _simulation(operation),
    }


def _simulation(operation: Operation) -> str:
    if not operation.is_random:
        return "not needed, as nothing is random"
    return "evaluates the plan" if operation.is_exact else "refines and evaluates the plan"


def _span(values: Floats | Ints) -> str:
    low, high = (
        f"{value:,.5g}" if value >= 100 else f"{value:.3g}" for value in (min(values), max(values))
    )
    return low if low == high else f"{low} to {high}"


def _motion(operation: Operation) -> str:
    motion = operation.motion
    if motion is None:
        return "does not move"
    if motion.graph is not None:
        return "moves by the given probabilities"
    drift = f"drifts at {motion.drift_kmh:g} km/h towards {motion.drift_towards_deg:g}°"
    wander = f"wanders to a neighbour in {1 - motion.stay:.0%} of periods"
    parts = [drift] * bool(motion.drift_kmh) + [wander] * (motion.stay < 1)
    return " and ".join(parts) or "does not move"


def _resource(operation: Operation, k: int) -> str:
    formula, sortie = operation.formula, operation.sorties[k]
    enterable = formula.cap[:, k] > 0
    parts = [f"count {_span(formula.counts[:, k])}", f"{sortie.hours:g} h"]
    if enterable.any():
        parts.append(f"coverage {_span(formula.rate[enterable, k])} a team")
    if not enterable.all():
        parts.append(f"barred from {(~enterable).sum():,} of the segments")
    if sortie.travel.any():
        parts.append(f"travel {_span(np.round(60 * sortie.travel))} min each way")
    if sortie.delay:
        parts.append(f"mean delay {60 * sortie.delay:g} min")
    if sortie.sweep_width_cv or sortie.speed_cv:
        parts.append(f"cv of sweep width {sortie.sweep_width_cv:g}, of speed {sortie.speed_cv:g}")
    if formula.limits[k]:
        parts.append("limited moves")
    return "; ".join(parts)


def how_found(planned: Planned, refinement: Refinement, budget: int) -> str:
    operation = refinement.operation
    if operation.is_exact:
        how = "is the exact optimum" if planned.proven else "is the best that a local search found"
        return f"The formula is exact here, so the plan took no simulation to find. It {how}."
    start = "The plan starts from the formula, adjusted for lost time and uncertainty"
    if budget < LEAST_BUDGET:
        return f"{start}. Refining it by simulation takes a budget of {LEAST_BUDGET} or more."
    if not refinement.changed and refinement.stopped == "interrupted":
        return f"{start}."
    if not refinement.changed:
        return f"{start}. Simulation found no change that was surely better."
    where = f" in {refinement.changed} of the periods" if operation.periods > 1 else ""
    return f"{start}. Simulation then found a better one{where}."


def remarks(figures: Mapping[str, Any], baselines: list[str], exact: bool) -> Iterator[str]:
    yield from (_BASELINES[name] for name in baselines if name in _BASELINES)
    if not exact:
        yield (
            "Even teams split into fractions and free to go anywhere could not raise the "
            f"probability of success above {figures['continuous_bound']:.2%}."
        )
    before, after = figures["rest_of_world"], figures["rest_of_world_if_not_found"]
    if after > 0.0005:
        yield (
            f"If nothing is found, the probability that the subject is in no segment (ROW) goes "
            f"from {before:.1%} to {after:.1%}."
        )


def cautions(operation: Operation, plan: Ints) -> Iterator[str]:
    formula = operation.formula
    for k, kind in enumerate(operation.kinds):
        room = formula.cap[:, k].sum()
        if room < formula.counts[:, k].max():
            yield (
                f"The segments have room for only {room} of {kind!r}, so the rest stay unassigned."
            )
        for j in np.flatnonzero(plan[:, :, k].any(0) & (formula.rate[:, k] == 0))[:1]:
            yield (
                f"{kind!r} cannot get to segment {operation.segments.names[j]!r} and back within "
                "its hours, so it searches nothing there."
            )
