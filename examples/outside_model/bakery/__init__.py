"""A whole model in another package: a morning's loaves, split among shops."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from allocator import Problem
from allocator.models.plugin import Column, Model, Picture, ProblemStudy, ScenarioKeys, Terms


class Keys(ScenarioKeys):
    table: str
    loaves: int


def turned_away(demand, shop, share, rng):
    return (rng.poisson(demand[shop], size=30) - share["loaves"]).clip(0).mean()


def read(source):
    keys = source.keys(Keys)
    table = source.table(keys.table, [Column("shop", "name"), Column("demand")])
    demand = dict(zip(table.texts("shop"), table.numbers("demand"), strict=True))
    problem = Problem({"loaves": keys.loaves}, demand, partial(turned_away, demand))
    return ProblemStudy(problem, terms=Terms("customers turned away", "shop"))


def pictures(findings):
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    figure.add_subplot().barh(findings.plan.index, findings.plan["loaves"])
    return [Picture("The vans", "The loaves to load for each shop.", figure)]


MODEL = Model(read=read, scenarios=[Path(__file__).parent / "bakery"], pictures=pictures)
