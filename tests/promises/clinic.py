"""The library calls behind a release's `stored/library`. Run it there to freeze a release."""

from allocator import Problem, allocate, worth

NEED = {"A": 1, "B": 3, "Süd": 6}


def cost(name, share, rng):
    if rng.random() < 0.03:
        raise ValueError("no result")
    return (share["beds"] - NEED[name]) ** 2 + share["money"] / NEED[name] + rng.normal()


def system(allocation, rng):
    return {name: cost(name, share, rng) for name, share in allocation.items()}


def problem(**function):
    return Problem({"beds": 10, "money": 1.5}, NEED, divisible="money", **function)


def calls(journal):
    """Each call's result, by the part of the journal that it uses."""

    def options(part):
        return {"journal": journal, "journal_part": part, "confirm": 4, "on_failure": "skip"}

    by_class = problem(cost=cost)
    worth(by_class, by_class.even, **options("worth"))
    return {
        "main": allocate(by_class, budget=12, **options("main")),
        "spsa": allocate(by_class, budget=12, method="spsa", **options("spsa")),
        "system": allocate(problem(system=system), budget=24, **options("system")),
    }


if __name__ == "__main__":
    for part, result in calls("journal.sqlite").items():
        result.save(f"{part}.json")
