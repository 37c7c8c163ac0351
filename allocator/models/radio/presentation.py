"""An evaluated frame in a radio engineer's terms: its tables and files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from allocator import Result
from allocator.models.radio import wording
from allocator.models.radio.emane import emane_ids, emane_xml
from allocator.models.radio.layout import Layout
from allocator.models.radio.measures import bottlenecks, by_node, pooled, summaries
from allocator.models.radio.network import Floats
from allocator.models.radio.planner import Frame, Planner
from allocator.models.radio.schedule import checked_schedule
from allocator.models.radio.simulation import Simulation
from allocator.report.findings import Findings, Terms

TERMS = Terms("milliseconds of delay per packet, losses included", "node")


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
    outputs: Mapping[Frame, Floats],
) -> Findings:
    """`outputs` are those of the confirming runs, with a row for each."""
    schedule = checked_schedule(plan, layout)
    runs = {frame: summaries(simulation, table) for frame, table in outputs.items()}
    totals = {frame: pooled(table[0], layout.settings.slot_ms) for frame, table in runs.items()}
    nodes, overall = by_node(simulation, plan, runs[plan]), totals[plan]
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
            "baselines": {name: totals[frame] for name, frame in baselines.items()},
            "bottlenecks": busiest,
            "left_out": layout.left_out,
        },
        notes=(*layout.notes(), *wording.notes(layout, nodes, overall)),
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
