import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from lxml import etree

from allocator import AllocatorWarning, InputError
from allocator.models.radio import RadioStudy, Settings, Traffic
from allocator.models.radio.simulation import Simulation

QUICK = {"budget": 0, "confirm": 2}


def study(graph, traffic=1.0, sink="0", unreachable="stop", **keys):
    settings = Settings(**{"slots": 15, "run_seconds": 20} | keys)
    return RadioStudy(graph, sink, traffic, settings, unreachable=unreachable)


def star(*names):
    return nx.Graph([("0", name, {"pdr": 0.9}) for name in names])


def test_routes_take_the_fewest_expected_transmissions_to_any_sink():
    links = [("a", "0", 0.4), ("a", "b", 0.9), ("b", "0", 0.9), ("c", "b", 1), ("c", "9", 0.6)]
    graph = nx.DiGraph([(a, b, {"pdr": pdr}) for a, b, pdr in [*links, ("0", "c", 1)]])
    nodes = study(graph, sink=["0", "9"]).solve(**QUICK).tables["nodes"].set_index("node")
    assert nodes["next_hop"].to_dict() == {"a": "b", "b": "0", "c": "9"}
    assert nodes["carried_per_second"].to_dict() == {"a": 1, "b": 2, "c": 1}


@pytest.mark.parametrize("shape", ["cell", "mesh"])
def test_a_plan_reads_back_to_the_same_frame_and_figures(line, conflicts_in, shape):
    graph = star(*"abc") if shape == "cell" else line(6, 0.9)
    found = study(graph).solve(budget=20, confirm=3, seed=4)
    assert 0 < found.result.spent <= 20 == found.result.budget
    assert not conflicts_in(found.tables["schedule"], graph)
    for plan in found.result.allocation[::-1], found.tables["schedule"]:
        again = study(graph).evaluate(plan, confirm=3, seed=4)
        assert again.tables["schedule"].equals(found.tables["schedule"])
        assert again.result.cost == found.result.cost
        assert again.result.stopped == "evaluated"


def test_an_urgent_node_gets_more_than_its_share_and_the_plan_wins():
    traffic = {"a": Traffic(2, weight=30), "b": 20, "c": 20}
    result = study(star(*"abc"), traffic, slots=20).solve(budget=20, confirm=8).result
    proportional = result.baselines["proportional"]
    assert result.allocation.loc["a", "slots"] > 2 * proportional.allocation.loc["a", "slots"]
    assert result.allocation["slots"].sum() == 20
    assert proportional.improvement.low > 0


def test_a_journal_resumes_and_goes_on(line, tmp_path):
    options = {"confirm": 2, "journal": tmp_path / "runs.db"}
    first, again = (study(line(5)).solve(budget=10, **options).result for _ in range(2))
    assert first.cost == again.cost
    assert study(line(5)).solve(budget=20, **options).result.spent > first.spent


@pytest.mark.parametrize("stage", ["search", "confirm"])
def test_ctrl_c_leaves_a_usable_schedule(line, conflicts_in, stage):
    def press(progress):
        if progress.stage == stage and progress.done:
            raise KeyboardInterrupt

    found = study(line(5)).solve(budget=20, progress=press)
    assert found.result.stopped == "interrupted"
    assert list(found.result.allocation.index) == ["1", "2", "3", "4"]
    assert not conflicts_in(found.tables["schedule"], line(5))


def test_the_least_frame_that_is_named_does_work(line):
    with pytest.raises(InputError, match="least length found to work is 3 slots"):
        study(line(8), slots=2)
    assert study(line(8), slots=3).solve(**QUICK).result.allocation["slots"].min() == 1


def test_one_node_and_one_slot(line):
    assert study(line(2), slots=1).solve(budget=10, confirm=2).result.allocation.to_dict() == {
        "slots": {"1": 1}
    }


def test_a_node_with_nothing_to_send_gets_no_slot(line):
    found = study(line(4), {"2": 1}).solve(budget=10, confirm=2)
    assert found.result.allocation.loc["3", "slots"] == 0
    assert "No rate is given for '1', '3', so they only forward." in found.notes


def test_traffic_beyond_capacity_gets_a_plan_and_names_the_bottleneck():
    graph = nx.Graph([("hub", name, {"pdr": 1}) for name in "0abc"])
    found = study(graph, 20, run_seconds=5).solve(**QUICK)
    assert "The bottleneck is at node 'hub'" in found.result.warnings[0]
    assert found.figures["delivery"] < 0.9 and math.isfinite(found.result.cost.mean)
    assert not study(graph, 5, run_seconds=5).solve(**QUICK).result.warnings


def test_nodes_with_no_route_are_named_and_left_out_only_on_request(line):
    graph = line(3)
    graph.add_edge("2", "far", pdr=0.12)
    with pytest.raises(InputError, match=r"no route to a sink: 'far'.*delivers 0\.12.*skip"):
        study(graph)
    found = study(graph, unreachable="skip").solve(**QUICK)
    assert list(found.result.allocation.index) == ["1", "2"]
    assert found.result.warnings == ("Left out, with no route to a sink: 'far'.",)


def test_names_that_differ_only_in_case_are_pointed_out():
    assert "'Pump' and 'pump'" in study(star("pump", "Pump")).solve(**QUICK).result.warnings[0]
    with pytest.raises(InputError, match="'PUMP', which is not a node.*Did you mean 'pump'"):
        study(star("pump"), {"PUMP": 1})
    with pytest.raises(InputError, match="sink 'Pump' is not a node.*Did you mean 'pump'"):
        study(star("pump"), sink="Pump")


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: study(nx.path_graph(3)), "names must be text"),
        (lambda: study(nx.Graph([("0", "a")])), "pdr of the link from '0' to 'a' is None"),
        (lambda: study(star("a"), 0), "nothing to schedule"),
        (lambda: study(star("a"), {"a": -1}), "For node 'a', packets_per_second is -1"),
        (lambda: study(star(*map(str, range(1, 5001)))), "5,001 nodes; the limit is 5,000"),
        (
            lambda: study(star(*map(str, range(1, 1001))), slots=10_000, slot_ms=1),
            "nodes times slots",
        ),
        (lambda: Settings(slots=10_001), "from 1 to 10,000"),
        (lambda: Settings(retries=1.5), "retries is 1.5"),
        (lambda: Traffic(1, pattern="burst"), "Did you mean 'bursty'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    "plan, message",
    [
        ({"1": 10, "2": 10}, "least length found to work is 20 slots"),
        ({"1": 1}, "lacks '2'"),
        ({"1": 1, "2": 1.5}, "slots of '2' is 1.5"),
        ({"0": 1, "1": 1, "2": 1}, "'0', which is a sink"),
        ([(3, 0, "1", "0"), (3, 0, "2", "1")], "in slot 3, node '1' has 2 things to do"),
        ([(15, 0, "1", "0")], "from 0 to 14"),
        ([(1, 0, "2", "0")], "its route goes to '1'"),
    ],
)
def test_bad_plans(line, plan, message):
    columns = ["slot", "channel", "sender", "receiver"]
    table = (
        pd.DataFrame({"slots": plan})
        if isinstance(plan, dict)
        else pd.DataFrame(plan, columns=columns)
    )
    with pytest.raises(InputError, match=message):
        study(line(3)).evaluate(table)


def test_a_plan_that_starves_a_node_is_evaluated_with_a_warning(line):
    found = study(line(3)).evaluate(pd.DataFrame({"slots": {"1": 15, "2": 0}}), confirm=4)
    assert "gives no slot to '2'" in found.result.warnings[0]
    assert found.result.improvement.high < 0


def test_the_emane_file_holds_the_schedule_and_every_node(line):
    graph = nx.relabel_nodes(line(5), {"1": "<a&b>", "2": "--]]>"})
    graph.add_node("alone")
    found = study(graph, unreachable="skip", channels=2, slot_ms=7.5).solve(**QUICK)
    root = etree.fromstring(found.files["emane_schedule.xml"].encode())
    names = {str(number): name for name, number in found.tables["emane_nodes"].to_numpy()}
    assert list(names) == list("123456") and set(names.values()) == set(graph)
    assert root.find("structure").get("slotduration") == "7500"
    assert {slot.get("nodes") for slot in root.iter("slot")} == set(names)

    def uses(tag):
        for job in root.iter(tag):
            channel = (int(job.get("frequency")) - 2_405_000_000) / 5_000_000
            for slot in job.getparent().get("index").split(","):
                node = names[job.getparent().get("nodes")]
                yield int(slot), channel, node, names.get(job.get("destination"))

    rows = list(found.tables["schedule"].itertuples(index=False, name=None))
    assert sorted(uses("tx")) == sorted(rows)
    assert sorted(uses("rx")) == sorted((slot, c, to, None) for slot, c, _, to in rows)


@pytest.mark.parametrize("rate, seconds, error", [(0.3, 10, 0.002), (8, 60, 0.03)])
def test_the_tables_are_those_of_every_packet_in_the_confirming_runs(
    line, monkeypatch, rate, seconds, error
):
    runs, run = [], Simulation.run

    def watched(self, slots, rng):
        tallies = run(self, slots, rng)
        if [len(own) for own in slots.values()] == [7, 3, 1]:
            runs.append(tallies)
        return tallies

    monkeypatch.setattr(Simulation, "run", watched)
    plan = pd.DataFrame({"slots": {"1": 7, "2": 3, "3": 1}})
    found = study(line(4, 0.8), rate, run_seconds=seconds).evaluate(plan, confirm=12)
    assert len(runs) == 12
    rows = found.tables["nodes"].to_dict("records")
    for links, row in zip([[0], [1], [2], [0, 1, 2]], [*rows, found.figures], strict=True):
        tallies = [tallies[link] for tallies in runs for link in links]
        delays = 10 * np.concatenate([tally.delays for tally in tallies])
        assert row["delivery"] == len(delays) / sum(tally.created for tally in tallies)
        assert row["mean_delay_ms"] == pytest.approx(delays.mean(), rel=1e-3)
        assert row["p95_delay_ms"] == pytest.approx(np.percentile(delays, 95), rel=error)
    overflows = sum(tallies[2].overflowed for tallies in runs) / 12 / seconds
    assert rows[2]["overflows_per_second"] == pytest.approx(overflows, rel=0.01)


def test_runs_that_fail_are_left_out_of_the_tables(line, monkeypatch):
    run = Simulation.run
    monkeypatch.setattr(
        Simulation, "run", lambda *given: run(*given) if given[2].random() < 0.5 else 1 / 0
    )
    with pytest.warns(AllocatorWarning, match="were skipped"):
        found = study(line(3)).solve(budget=0, confirm=8, on_failure="skip")
    assert found.result.failed and found.figures["delivery"] == 1
