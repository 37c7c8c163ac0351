import gzip
import json

import networkx as nx
import pandas as pd
import pytest
from lxml import etree

from allocator import InputError
from allocator.models.radio import planner
from allocator.models.radio.pictures import pictures
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario
from allocator.report.files import result_files
from allocator.report.findings import Origin

EDGES = "sender,receiver,pdr\n007,NA,0.8\nSão,007,0.5\n"
BOTH_WAYS = {("007", "NA"): 0.8, ("NA", "007"): 0.8, ("São", "007"): 0.5, ("007", "São"): 0.5}
K7 = '{"channels": [11, 12], "node_count": 2}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'


@pytest.fixture(autouse=True)
def quick_placement(monkeypatch):
    monkeypatch.setattr(planner, "MOST_TRIES", 500)


@pytest.fixture
def load(tmp_path):
    def from_content(content, more="", **keys):
        (tmp_path / "net").write_bytes(content.encode() if isinstance(content, str) else content)
        keys = {"model": "radio", "network": "net", "sink": "NA", "packets_per_second": 1} | keys
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in keys.items()]
        (tmp_path / "scenario.toml").write_text("".join(lines) + more)
        return load_scenario(tmp_path)

    return from_content


def links(scenario):
    return {(a, b): pdr for a, b, pdr in scenario.study._layout.graph.edges(data="pdr")}


def graphml(kind=nx.Graph, key="pdr"):
    graph = kind([("007", "NA", {key: 0.8}), ("São", "007", {key: 0.5})])
    return "\n".join(nx.generate_graphml(graph))


def netjson(metric="ETX", source="São", cost=2):
    found = [("007", "NA", 1.25), (source, "007", cost)]
    document = {
        "type": "NetworkGraph",
        "metric": metric,
        "nodes": [{"id": name} for name in ("NA", "007", "São")],
        "links": [dict(zip(("source", "target", "cost"), link, strict=True)) for link in found],
    }
    return json.dumps(document, ensure_ascii=False)


@pytest.mark.parametrize(
    "content",
    [
        EDGES,
        EDGES.encode("utf-16"),
        EDGES.encode("cp1252"),
        "Site survey\r\n\r\nFrom;To;PDR (%)\r\n007;NA;80,0\r\nSão;007;50\r\n",
        "source\ttarget\tETX\n007\tNA\t1.25\nSão\t007\t2\n",
        "007 NA 0.8\nSão 007 0.5\n",
        graphml(),
        graphml(key="Delivery ratio").encode("utf-16"),
        netjson(),
        netjson().encode("utf-8-sig"),
        gzip.compress(netjson().encode(), mtime=0),
    ],
    ids=range(11),
)
def test_every_form_gives_the_same_network(load, content):
    assert links(load(content)) == BOTH_WAYS


def test_links_can_be_one_way(load):
    one_way = {("007", "NA"): 0.8, ("São", "007"): 0.5}
    assert links(load(EDGES, two_way=False)) == links(load(graphml(nx.DiGraph))) == one_way
    assert "read as a two-way link" in load(EDGES).notes[0]
    mixed = load(EDGES + "NA,007,0.3\n")
    assert links(mixed) == one_way | {("NA", "007"): 0.3}
    assert "read as one-way" in mixed.notes[0]


def test_graphml_nodes_go_by_their_labels_when_the_sink_does(load):
    graph = nx.Graph([("n0", "n1", {"etx": 2.0})])
    nx.set_node_attributes(graph, {"n0": "NA", "n1": "pump"}, "label")
    assert links(load("\n".join(nx.generate_graphml(graph))))["pump", "NA"] == 0.5


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_in_k7_a_channel_without_a_row_delivered_nothing(load, pack):
    rows = "t1,1,0,11,-70,1.0,100\nt2,1,0,11,-70,0.6,100\nt1,0,1,,-70,0.9,100\n"
    scenario = load(pack((K7 + rows).encode()), sink=0)
    assert links(scenario) == pytest.approx({("1", "0"): 0.4, ("0", "1"): 0.9})
    assert not scenario.notes


def test_positions_give_links_within_range_and_interference_beyond(load):
    table = "name,x_m,y_m\nNA,0,0\na,30,40\nb,60,80\n"
    scenario = load(table, range_m=50, interference_range_m=100, pdr=0.9)
    assert links(scenario)["a", "NA"] == links(scenario)["b", "a"] == 0.9
    assert links(scenario)["b", "NA"] == 0
    four = table + "c,90,120\nd,120,160\n"
    assert load(four, range_m=50, slots=3).study.nodes == ("a", "b", "c", "d")
    with pytest.raises(InputError, match="found to work is 4 slots"):
        load(four, range_m=50, interference_range_m=100, slots=3)


def test_latitude_and_longitude_are_measured_in_metres(load):
    table = "name,lat,lon\nNA,60,10\na,60,10.001\n"  # 55.8 m apart
    assert load(table, range_m=56).study.nodes == ("a",)
    with pytest.raises(InputError, match="no route to a sink: 'a'"):
        load(table, range_m=55)


def test_a_table_of_traffic(load, tmp_path):
    table = "Node,Packets per second,Weight,Pattern\n007,2,,\nSão,0.5,3,Bursty\n"
    (tmp_path / "rates.csv").write_text(table, "utf-8")
    scenario = load(EDGES, "retries = inf", packets_per_second="rates.csv", pattern="periodic")
    traffic = scenario.study._layout.routes.traffic
    found = [(each.packets_per_second, each.weight, each.pattern) for each in traffic]
    assert found == [(2, 1, "periodic"), (0.5, 3, "bursty")]
    assert scenario.study.settings.retries == float("inf")
    (tmp_path / "rates.csv").write_text(table.replace("ã", "a\u0303"), "utf-8")
    assert load(EDGES, packets_per_second="rates.csv").study._layout.routes.rates[1] == 0.5
    (tmp_path / "rates.csv").write_text(table.replace("São", "são"), "utf-8")
    with pytest.raises(InputError, match="rates.csv, row 3.*'são'.*Did you mean 'São'"):
        load(EDGES, packets_per_second="rates.csv")


@pytest.mark.parametrize(
    "content, keys, message",
    [
        (EDGES.replace("0.8", "80"), {}, r"row 2, column 'pdr': '80' must be at most 1.*\(%\)"),
        (EDGES.replace("0.8", ""), {}, "row 2, column 'pdr': the cell needs a number"),
        (EDGES.replace("pdr", "rssi"), {}, "If one of 'rssi' is the delivery ratio"),
        (EDGES + "007,NA,0.7\n", {}, "row 4: the link from '007' to 'NA' is given twice"),
        (EDGES + "x,são,0.9\n", {}, "no route.*'São' and 'são'"),
        (EDGES, {"sink": "na"}, "scenario.toml: The sink 'na'.*Did you mean 'NA'"),
        (EDGES, {"slots": 10**6}, "scenario.toml: slots is 1000000"),
        (EDGES, {"pdr": 0.9}, "needs range_m too"),
        ("name,x,y\nNA,0,0\n", {}, "holds positions, so the scenario needs range_m"),
        (graphml(key="weight"), {}, "If one of 'weight' is the delivery ratio"),
        ("<svg/>", {}, "not GraphML"),
        (netjson(metric="TQ"), {}, "the metric is 'TQ'"),
        (netjson(source="são"), {}, "link 2: 'são' is not among the nodes. Did you mean 'São'"),
        (netjson(cost=0), {}, "link 2: cost is 0"),
        (K7 + "t,1,0,13,-70,1,100\n", {}, "row 3, column 'channel': '13' is not among"),
        (K7.replace('t": 2', 't": 3') + "t,1,0,11,-70,1,100\n", {"sink": "0"}, "sink: '2'"),
    ],
    ids=range(16),
)
def test_mistakes_are_named(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(content, **keys)


def test_written_plans_read_back_with_their_names(load, tmp_path):
    scenario = load(
        EDGES + "=1+1,São,0.9\n$x$ <b>,NA,1\nTotal,NA,1\n1.0,NA,1\n", slots=13, run_seconds=5
    )
    found = scenario.study.solve(budget=0, confirm=2)
    files = result_files(found, Origin(draw=pictures))
    assert b"$x$ &lt;b&gt;" in files["report.html"] and b"The frame" in files["report.html"]
    for name in ("allocation.csv", "schedule.csv"):
        (tmp_path / name).write_bytes(files[name])
        again = scenario.study.evaluate(scenario.read_plan(tmp_path / name), confirm=2)
        assert again.tables["schedule"].equals(found.tables["schedule"])


def test_the_pictures_show_each_node_and_each_transmission(load):
    table = "name,x_m,y_m\nNA,0,0\na,10,0\nb,20,0\nc,30,0\nfar,90,9\n"
    scenario = load(table, range_m=10, channels=2, slots=9, unreachable="skip")
    found = scenario.study.solve(budget=0, confirm=0)
    network, frame = (picture.figure.axes[0] for picture in pictures(found))
    assert {text.get_text(): text.xy for text in network.texts}["far"] == (90, 9)
    assert len(frame.collections[0].get_paths()) == len(found.tables["schedule"])


@pytest.mark.parametrize("name, routes", [("radio", "hops"), ("radio-cell", "a single cell")])
def test_the_shipped_scenarios_load_without_remark(name, routes):
    scenario = load_scenario(shipped_scenario(name))
    assert routes in scenario.study.describe()["Routes"] and not scenario.notes
    assert 0 < scenario.study.likely_seconds(0, 30, 1) < float("inf")


def test_the_grenoble_schedule_is_clear_of_every_link_in_the_trace(load, outside_data):
    trace = outside_data / "grenoble.k7.gz"
    scenario = load(trace.read_bytes(), sink="0", packets_per_second=0.3)
    rows = pd.read_csv(trace, skiprows=1, dtype={"src": str, "dst": str})
    pdr = rows.pivot_table("pdr", ["src", "dst"], "channel").fillna(0).mean(axis=1)
    assert links(scenario) == pytest.approx(pdr.to_dict())
    schedule = scenario.study.solve(budget=0, confirm=0).tables["schedule"].reset_index()
    pairs = schedule.merge(schedule, on="slot").query("index_x != index_y")
    assert len(pairs) > 1000
    for pair in pairs.itertuples():
        assert len({pair.sender_x, pair.receiver_x, pair.sender_y, pair.receiver_y}) == 4
        assert pdr.get((pair.sender_x, pair.receiver_y), 0) < 0.1


def test_the_ninux_schedule_is_valid_for_emane(load, outside_data):
    mesh = (outside_data / "ninux_roma.netjson.json").read_bytes()
    keys = {"sink": "n094", "packets_per_second": 0.1, "slots": 23, "channels": 2}
    with pytest.raises(InputError, match="nodes have no route to a sink"):
        load(mesh, **keys)
    found = load(mesh, unreachable="skip", **keys).study.solve(budget=0, confirm=0)
    root = etree.fromstring(found.files["emane_schedule.xml"].encode())
    etree.XMLSchema(file=str(outside_data / "tdmaschedule.xsd")).assertValid(root)
    assert {int(slot.get("nodes")) for slot in root.iter("slot")} == set(range(1, 148))
