"""An evaluated frame in a radio engineer's terms: its tables and files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from allocator import Result
from allocator.models.radio import wording
from allocator.models.radio.emane import emane_ids, emane_xml
from allocator.models.radio.layout import Layout
from allocator.models.radio.measures import bottlenecks, measure
from allocator.models.radio.planner import Frame, Planner
from allocator.models.radio.schedule import checked_schedule
from allocator.models.radio.simulation import Simulation
from allocator.report.findings import Findings, Terms

TERMS = Terms("milliseconds of delay per packet, losses included", "node")
TABLE_RUNS = 10
TABLE_HOPS = 150_000  # the most work spent on each plan's figures by node


@dataclass(frozen=True, eq=False)
class RadioScene:
    """What the pictures are drawn from. `nodes` and `schedule` are as in `Findings.tables`."""

    layout: Layout
    nodes: pd.DataFrame
    schedule: pd.DataFrame
    bottlenecks: list[str]


def findings(
    layout: Layout,
    planner: Planner,
    simulation: Simulation,
    plan: Frame,
    baselines: Mapping[str, Frame],
    result: Result,
) -> Findings:
    schedule = checked_schedule(plan, layout)
    runs = min(result.confirmed, TABLE_RUNS, max(round(TABLE_HOPS / simulation.hops_per_run), 1))
    nodes, overall = measure(simulation, plan, runs, result.seed)
    others = {name: measure(simulation, f, runs, result.seed)[1] for name, f in baselines.items()}
    cautions = (*layout.cautions(), *wording.overload_cautions(planner, nodes))
    result = replace(result, warnings=(*cautions, *result.warnings))
    ids, busiest = emane_ids(layout.graph), bottlenecks(nodes)
    return Findings(
        result,
        _shown(nodes),
        TERMS,
        tables={
            "schedule": schedule,
            "nodes": nodes.reset_index(),
            "emane_nodes": pd.DataFrame(ids.items(), columns=["node", "emane_id"]),
        },
        files={"emane_schedule.xml": emane_xml(schedule, ids, layout.settings)},
        figures={
            **overall,
            "baselines": others,
            "bottlenecks": busiest,
            "left_out": layout.left_out,
        },
        notes=(*layout.notes(), *wording.notes(layout, nodes, overall, runs)),
        scene=RadioScene(layout, nodes, schedule, busiest),
    )


def _shown(nodes: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "slots": nodes["slots"],
        "next hop": nodes["next_hop"],
        "busy (%)": 100 * nodes["busy"],
        "delivered (%)": 100 * nodes["delivery"],
        "mean delay (ms)": nodes["mean_delay_ms"],
        "p95 (ms)": nodes["p95_delay_ms"],
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")
