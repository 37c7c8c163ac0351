"""What the search model tells its reader, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from allocator.models.search.briefing import Briefing
from allocator.models.search.formula import Floats, Ints
from allocator.models.search.operation import Operation
from allocator.models.search.particles import Particles, Trajectories
from allocator.models.search.refine import LEAST_BUDGET, Account

NO_NEIGHBOURS = (
    "Nothing says which segments share borders, so a team may be given segments that lie apart. "
    "Give a map, the columns x_km and y_km, or a table of neighbours."
)
_MOST_NAMED = 6
_OVERSEARCHED = 3.0  # a coverage that finds 95%: a third of it would find 63%
_FEW_PARTICLES = 50  # in a segment; see the manual for what fewer do
_FAR_DRIFT = 0.5  # of a usual segment's width, in one period
_BASELINES = {
    "formula": 'The "formula" plan is the best if no time is lost and nothing is uncertain.',
    "adjusted formula": 'The "adjusted formula" plan allows for lost time and uncertainty.',
    "one segment each": 'The "one segment each" plan is the best found if teams have no patches.',
    "period by period": 'The "period by period" plan makes the most of each period in turn.',
}


def formula_name(operation: Operation) -> str:
    """Of our own plan before any simulation, as a baseline."""
    return "formula" if operation.is_textbook else "adjusted formula"


def facts(operation: Operation, covers_areas: bool, refines: bool) -> dict[str, str]:
    """What was understood of the inputs."""
    segments = operation.segments
    areas = f"{_span(segments.area_km2)} km² each"
    if len(segments) <= _MOST_NAMED:
        pairs = zip(segments.names, segments.area_km2, strict=True)
        areas = ", ".join(f"{name} {area:,.3f} km²" for name, area in pairs)
    begins = f", from {operation.start:%Y-%m-%d %H:%M %Z}".rstrip() if operation.start else ""
    return {
        "Segments": f"{len(segments):,}, of {segments.area_km2.sum():,.5g} km² in all ({areas})",
        "POA": f"{segments.poa.sum():.1%} in the segments, {segments.rest_of_world:.1%} in the "
        "rest of the world",
        "Periods": f"{operation.periods} of {operation.hours:g} h" + begins,
        "Tasking": f"each team gets {'a connected patch' if covers_areas else 'one segment'}",
        "Subject": _motion(operation),
        **{f"Resource {kind}": _resource(operation, k) for k, kind in enumerate(operation.kinds)},
        "Simulation": _simulation(operation, refines),
    }


def _simulation(operation: Operation, refines: bool) -> str:
    if refines:
        return "refines and evaluates the plan"
    return "evaluates the plan" if operation.is_random else "not needed, as nothing is random"


def _span(values: Floats | Ints) -> str:
    low, high = (
        f"{value:,.5g}" if value >= 100 else f"{value:.3g}" for value in (min(values), max(values))
    )
    return low if low == high else f"{low} to {high}"


def _motion(operation: Operation) -> str:
    motion = operation.motion
    if motion is None:
        return "does not move"
    if isinstance(cloud := operation.cloud, Trajectories):
        return f"moves with {len(cloud.weights):,} particles, known until hour {cloud.hours[-1]:g}"
    if motion.graph is not None:
        return "moves by the given probabilities"
    drift = f"drifts at {motion.drift_kmh:.4g} km/h towards {motion.drift_towards_deg:g}°"
    drift += f", give or take {motion.drift_error_kmh:.4g} km/h" * bool(motion.drift_error_kmh)
    wander = f"wanders to a neighbour in {1 - motion.stay:.0%} of periods"
    parts = [drift] * motion._drifts + [wander] * (motion.stay < 1)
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


def how_found(account: Account[Any], budget: int, refines: bool, is_proven: bool) -> str:
    operation = account.operation
    adjusted = ", adjusted for lost time and uncertainty" * (not operation.is_textbook)
    if is_proven:
        return (
            "The formula is exact here, so the plan took no simulation to find. It is the exact "
            "optimum for teams that keep to one segment."
        )
    if not refines and operation.is_exact:
        return (
            "The formula is exact here, so the plan took no simulation to find. It is the best "
            "that a local search found."
        )
    if not refines:
        return f"The plan is the best that a local search found by the formula{adjusted}."
    start = f"The plan starts from the formula{adjusted}"
    if budget < LEAST_BUDGET:
        return f"{start}. Refining it by simulation takes a budget of {LEAST_BUDGET} or more."
    if not account.changed and account.stopped == "interrupted":
        return f"{start}."
    if not account.changed:
        return f"{start}. Simulation found no change that was surely better."
    where = f" in {account.changed} of the periods" if operation.periods > 1 else ""
    return f"{start}. Simulation then found a better one{where}."


def remarks(
    operation: Operation, figures: Mapping[str, Any], baselines: list[str], exact: bool
) -> Iterator[str]:
    meanings = dict(_BASELINES)
    if figures["tasking"] == "areas" and operation.cloud:
        name = formula_name(operation)
        meanings[name] = f'The "{name}" plan is blind to when a team is in each of its segments.'
    yield from (meanings[name] for name in baselines if name in meanings)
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


def subject_cautions(operation: Operation, briefings: Sequence[Briefing]) -> Iterator[str]:
    cloud, needed = operation.cloud, operation.hours * operation.periods
    is_given = isinstance(cloud, Trajectories)
    is_sampled = is_given or bool(operation.motion and operation.motion.drift_error_kmh)
    legs = [leg for each in briefings if each.period == briefings[0].period for leg in each.legs]
    if cloud is not None and is_sampled and legs:
        usual_weight = cloud.weights @ cloud.weights / cloud.weights.sum()
        met = np.average([leg.poa for leg in legs], weights=[leg.hours + 1e-9 for leg in legs])
        if 0 < met / usual_weight < _FEW_PARTICLES:
            yield (
                f"A team meets about {met / usual_weight:.2g} particles in each segment. With so "
                "few, the plan is fitted to those very particles, and its POS is too high. Use "
                f"{'more particles or ' * is_given}larger cells, for {_FEW_PARTICLES} or more."
            )
    if isinstance(cloud, Trajectories) and cloud.hours[-1] < needed - 1e-6:
        yield (
            f"The particles' positions end {needed - cloud.hours[-1]:.3g} h before the last period "
            "does, and the subject is taken to stop there. Run the drift model for longer."
        )


def narrow_cells(operation: Operation, briefings: Sequence[Briefing]) -> Iterator[str]:
    for kind in operation.kinds if operation.segments._grid else ():
        side_m = 1000 * np.sqrt(operation.segments.area_km2[0])
        legs = [leg for b in briefings if b.resource == kind and len(b.legs) > 1 for leg in b.legs]
        if legs and np.median([leg.sweep_width_m for leg in legs]) > side_m * (1 + 1e-9):
            yield (
                f"The cells of {side_m:,.6g} m are narrower than the sweep width of {kind!r}, so "
                "its tracks cannot be spread as widely as they should be. Use larger cells."
            )


def idle_teams(operation: Operation, unassigned: Mapping[str, float]) -> Iterator[str]:
    for column, teams in unassigned.items():
        k = operation.columns.index(column) % len(operation.kinds)
        cap, window = operation.formula.cap[:, k], operation.sorties[k].window
        if cap.any() and not window[cap > 0].any():
            yield f"{column!r} cannot get to any segment and back within its hours."
        elif cap[window > 0].sum() < operation.formula.counts[:, k].max():
            yield f"The segments within reach have no room for {teams:g} of {column!r}."


def one_segment_cautions(operation: Operation, plan: Ints | Floats) -> Iterator[str]:
    formula, segments = operation.formula, operation.segments
    for k, kind in enumerate(operation.kinds):
        room, teams = formula.cap[:, k].sum(), plan[:, :, k].sum(0)
        if room < formula.counts[:, k].max():
            yield (
                f"The segments have room for only {room} of {kind!r}, so the rest stay unassigned."
            )
        for j in np.flatnonzero((teams > 0) & (formula.rate[:, k] == 0))[:1]:
            yield (
                f"{kind!r} cannot get to segment {segments.names[j]!r} and back within its hours, "
                "so it searches nothing there."
            )
        coverage = formula.rate[:, k] * (teams > 0)
        if coverage.max() > _OVERSEARCHED and len(segments) > 1:
            yield (
                f"One team of {kind!r} covers segment {segments.names[int(coverage.argmax())]!r} "
                f"{coverage.max():,.1f} times over, so much of its time is wasted. Set tasking = "
                '"areas" to share it over several segments.'
            )
    if isinstance(subject := operation.subject, Particles):
        km, width = subject.speed_kmh() * operation.hours, np.sqrt(np.median(segments.area_km2))
        if km > _FAR_DRIFT * width:
            yield (
                f"The subject drifts {km:.3g} km in a period, and a segment is about {width:.3g} "
                "km wide. This plan holds it where the period begins, so POD and POS may be far "
                'too high. Set tasking = "areas" to search it as it moves.'
            )
