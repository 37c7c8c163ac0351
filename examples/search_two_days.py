"""Plan a land search, find nothing, and plan the next day. The figures are made up."""

import networkx as nx

from allocator.models.search import Resource, SearchStudy, Segments

segments = Segments(
    names=["Creek", "Ridge", "Meadow", "North woods", "Gorge"],
    poa=[0.30, 0.22, 0.10, 0.16, 0.12],  # the other 10% is the rest of the world
    area_km2=[1.2, 2.0, 1.0, 2.4, 0.8],
    neighbours=nx.path_graph(["Meadow", "Creek", "North woods", "Gorge", "Ridge"]),
)
distance_km = [0.5, 4.0, 1.0, 2.0, 3.0]
resources = {
    "ground": Resource(
        count=10,
        sweep_width_m=[50, 60, 110, 40, 30],
        speed_kmh=1.8,
        distance_km=distance_km,
        travel_kmh=2.5,
        delay_minutes=30,
        sweep_width_cv=0.5,
    ),
    "dogs": Resource(
        count=2,
        sweep_width_m=120,
        speed_kmh=2,
        max_per_segment={"Gorge": 0},
        distance_km=distance_km,
        travel_kmh=3,
    ),
}

study = SearchStudy(segments, resources, hours=6, tasking="areas")
for day in (1, 2):
    findings = study.solve()
    result = findings.result
    print(f"\nDay {day}. Rest of the world: {study.segments.rest_of_world:.1%}")
    print(findings.plan.round(2))
    print("Probability of success:", result.cost)
    print("Gain over the textbook formula's plan:", result.baselines["formula"].improvement)
    study = study.after(findings.tables["assignments"])  # nothing was found
