"""Read a scenario with `model = "python"`. Reading it runs the file that it names."""

from allocator.models.own_problem import Outline, OwnKeys
from allocator.models.problem_study import ProblemStudy
from allocator.models.python.function import FileFunction
from allocator.models.registry import SCENARIOS, Model
from allocator.reading.header import listed
from allocator.reading.source import Source


class Keys(OwnKeys):
    cost: str | None = None
    system: str | None = None


def read(source: Source) -> ProblemStudy:
    keys = source.keys(Keys)
    key, target = ("cost", keys.cost) if keys.system is None else ("system", keys.system)
    file, _, name = (target or "").rpartition(":")
    if not file or not name.isidentifier():
        raise source.error(f'{key} is {target!r}; it must be like "model.py:function".')
    outline = Outline(source, keys)
    path = source.file(file).absolute()
    inputs = [source.paths[each] for each in keys.inputs]
    scenario = source.path.absolute()
    function = FileFunction(path, name, key == "cost", outline.data, scenario, inputs)
    function.check()
    for module in function.imported_files():
        source.file(str(module.relative_to(source.path.parent.absolute())))
    if outline.spare and not function.takes_data:
        source.notes.append(
            f"{keys.table}: columns not used: {listed(outline.spare)}. To get them, give {name} a "
            "parameter called data."
        )
    return outline.study(function)


MODEL = Model(read=read, scenarios=[SCENARIOS / "python", SCENARIOS / "clinic"])
