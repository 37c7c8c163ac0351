"""What the radio model's plans gain, and how much of it is owed to the start and to the search.

python -m benchmarks.radio [CASE ...] [--data FOLDER] [--workers N] [--seed N]

The cases on real networks need a folder with grenoble.k7.gz, ninux_roma.netjson.json and EMANE's
tdmaschedule.xsd. "large" is run only when named.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
from lxml import etree

from allocator.models.radio import RadioStudy, Settings
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario

GRENOBLE = {"network": "grenoble.k7.gz", "sink": "0"}
NINUX = {"network": "ninux_roma.netjson.json", "sink": "n094", "unreachable": "skip"}
REAL = {
    "light": GRENOBLE | {"packets_per_second": 0.1},
    "medium": GRENOBLE | {"packets_per_second": 0.3},
    "heavy": GRENOBLE | {"packets_per_second": 1.0},
    "overload": GRENOBLE | {"packets_per_second": 1.5},
    "ninux": NINUX | {"packets_per_second": 0.1},
}
SHIPPED = ["radio", "radio-cell"]


def large_study(nodes: int = 500) -> RadioStudy:
    """Nodes scattered round a sink, with about twelve good neighbours each."""
    rng = np.random.default_rng(1)
    points = np.vstack([[0.5, 0.5], rng.random((nodes - 1, 2))])
    apart = np.linalg.norm(points[:, None] - points, axis=2) / np.sqrt(12 / nodes / np.pi)
    pdr = 1 / (1 + np.exp(8 * (apart - 1) + rng.normal(0, 0.5, apart.shape)))
    network = nx.DiGraph()
    for a, b in np.argwhere(apart < 1.4):
        network.add_edge(str(a), str(b), pdr=pdr[a, b])
    return RadioStudy(network, "0", 0.05, Settings(slots=1001), unreachable="skip")


def load(case: str, data: Path | None) -> tuple[RadioStudy, dict]:
    if case == "large":
        return large_study(), {}
    if case in SHIPPED:
        scenario = load_scenario(shipped_scenario(case))
        return scenario.study, scenario.options
    keys = {"model": "radio", **REAL[case], "network": str(data.resolve() / REAL[case]["network"])}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.toml"
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
        return load_scenario(path).study, {}


def run(case: str, data: Path | None, **running: int) -> None:
    began, cpu = time.perf_counter(), time.process_time()
    study, options = load(case, data)
    found = study.solve(**options | running)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    result = found.result
    start = study.solve(**running, budget=0).result if result.budget else result
    proportional = result.baselines["proportional"]
    print(f"{case}: load {study.describe()['Load']}; budget {result.budget}")
    print(f"  even {result.baselines['even'].cost}, proportional {proportional.cost}")
    print(f"  start {start.cost}, plan {result.cost}, saving {proportional.improvement}")
    print(f"  ratio to proportional {result.cost.mean / proportional.cost.mean:.3f}")
    for name, figures in {"plan": found.figures, **found.figures["baselines"]}.items():
        print(
            f"  {name}: {figures['delivery']:.2%} delivered, mean {figures['mean_delay_ms']:.0f} "
            f"ms, p95 {figures['p95_delay_ms']:.0f} ms"
        )
    if data:
        schema = etree.XMLSchema(file=str(data / "tdmaschedule.xsd"))
        schema.assertValid(etree.fromstring(found.files["emane_schedule.xml"].encode()))
        print("  the EMANE schedule is valid")
    memory = psutil.Process().memory_info().rss / 1e6
    print(f"  {seconds:.0f} s; this process: {cpu:.0f} CPU s, {memory:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*SHIPPED, *REAL, "large"]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(known))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = arguments.cases or [*SHIPPED, *(REAL if arguments.data else ())]
    for case in cases:
        if case not in known:
            parser.error(f"{case!r} is not one of {', '.join(known)}")
        if case in REAL and not arguments.data:
            parser.error(f"{case!r} needs --data")
    for case in cases:
        run(case, arguments.data, workers=arguments.workers, seed=arguments.seed)


if __name__ == "__main__":
    main()
