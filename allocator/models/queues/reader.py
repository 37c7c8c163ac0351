"""Read a scenario with `model = "queues"`."""

import math
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from allocator.errors import located
from allocator.limits import Spend, Target
from allocator.models.inquiry import Inquiry, question_columns, read_inquiry
from allocator.models.queues.asking import asked_outputs, check_target
from allocator.models.queues.cost import Objective, QueueCost
from allocator.models.queues.pictures import pictures
from allocator.models.queues.planner import MOST_SERVERS
from allocator.models.queues.queue import Queue
from allocator.models.queues.service import Rules
from allocator.models.queues.study import QueuesStudy, default_customers
from allocator.models.registry import SCENARIOS, Model
from allocator.reading.bounds import bound_columns, read_bounds
from allocator.reading.question_keys import OrAny, QuestionKeys
from allocator.reading.source import Column, ScenarioKeys, Source, Table

MOST_CUSTOMERS = 5_000_000
LARGEST_CV = 10
LARGEST_VALUE = 1e12

_Amount = partial(Column, maximum=LARGEST_VALUE)
_SERVICE = ("service_min", "service_time_minutes", "service_time_min")
COLUMNS = [
    Column("name", "name", aliases=("queue", "queue_name")),
    _Amount("arrivals_per_hour", aliases=("calls_per_hour",)),
    _Amount("service_minutes", positive=True, aliases=_SERVICE),
    _Amount("patience_minutes", required=False, default=math.inf, aliases=("patience_min",)),
    _Amount("weight", required=False, default=1),
    Column("service_cv", required=False, maximum=LARGEST_CV),
]


Total = Annotated[Annotated[int, Field(ge=0, le=MOST_SERVERS)] | None, OrAny]


class Resources(ScenarioKeys):
    servers: Total
    waiting_places: Total = None


class Keys(QuestionKeys):
    table: str
    resources: Resources
    objective: Objective | None = None
    service: Literal["exponential", "lognormal"] | None = None
    service_cv: float | None = Field(None, ge=0, le=LARGEST_CV)
    late_after_minutes: float = Field(Rules.late_after_minutes, ge=0)
    longest_wait_minutes: float | None = Field(None, gt=0, le=LARGEST_VALUE)
    customers_per_run: int | None = Field(None, ge=1, le=MOST_CUSTOMERS)
    warm_up_customers: int | None = Field(None, ge=0, le=MOST_CUSTOMERS)


def read(source: Source) -> QueuesStudy:
    keys = source.keys(Keys)
    resources = keys.resources.model_dump(exclude_unset=True)
    own = [*COLUMNS, *bound_columns(resources)]
    table = source.table(keys.table, [*own, *question_columns(keys, resources, own)])
    queues = _queues(table, _spreads(table, keys, source))
    rules = Rules(
        keys.customers_per_run or default_customers(queues.values()),
        keys.warm_up_customers,
        keys.late_after_minutes,
        keys.longest_wait_minutes or _longest_wait(queues, keys.resources.waiting_places),
    )
    bounds = read_bounds(table, resources)
    inquiry = read_inquiry(source, keys, resources, bounds, table, check_target)
    for kind, lot in inquiry.arguments["step"].items():
        if lot % 1:
            raise source.error(f"the step of {kind!r} is {lot:g}; it must be a whole number.")
    objective = keys.objective or _usual_objective(inquiry, queues)
    seeks_wait = "wait" in asked_outputs(objective, inquiry.limits)
    cost = QueueCost(queues, objective, rules, keys.combine == "worst", seeks_wait)
    with located(f"{source.path.name} and {table.name}: "):
        return QueuesStudy(inquiry, cost)


def _usual_objective(inquiry: Inquiry, queues: dict[str, Queue]) -> Objective:
    if "servers" in inquiry.free and inquiry.has(Target) and not inquiry.has(Spend):
        return "spend"
    has_room = "waiting_places" in inquiry.resources
    return "lost" if has_room or any(q.patience < math.inf for q in queues.values()) else "wait"


def _queues(table: Table, spreads: list[float | None]) -> dict[str, Queue]:
    keys = ("arrivals_per_hour", "service_minutes", "patience_minutes", "weight")
    rows = zip(*(table.numbers(key).tolist() for key in keys), spreads, strict=True)
    return {
        name: Queue(arrivals, service, patience, spread, weight)
        for name, (arrivals, service, patience, weight, spread) in zip(
            table.texts("name"), rows, strict=True
        )
    }


def _spreads(table: Table, keys: Keys, source: Source) -> list[float | None]:
    """Each queue's `service_cv`. To give one is to ask for lognormal service."""
    shared = keys.service_cv
    if shared is None and keys.service == "lognormal":
        shared = 1.0
    spreads = [shared if math.isnan(cv) else cv for cv in table.numbers("service_cv").tolist()]
    if keys.service == "exponential" and any(cv is not None for cv in spreads):
        raise source.error('service is "exponential", but service_cv is for "lognormal" only.')
    return spreads


def _longest_wait(queues: dict[str, Queue], places: int | None) -> float:
    """More than an admitted customer should wait, so that turning one away is never a gain."""
    slowest = max(queue.service_minutes for queue in queues.values())
    return slowest * (1000 if places is None else places + 10)


MODEL = Model(read=read, scenarios=[SCENARIOS / "queues"], pictures=pictures)
