import hashlib

import pytest

from allocator import InputError
from allocator.models.registry import model_names, shipped_scenario, shipped_scenarios
from allocator.models.scenario import load_scenario

TABLE = b"name,arrivals_per_hour,service_minutes,patience_minutes\na,10,3,5\n"
SCENARIO = 'model = "queues"\ntable = "t.csv"\n[resources]\nservers = 3\n'


def load(folder, text, encoding="utf-8"):
    (folder / "t.csv").write_bytes(TABLE)
    (folder / "scenario.toml").write_bytes(text.encode(encoding))
    return load_scenario(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_common_keys_and_inputs(tmp_path, encoding):
    keys = 'title = "São"\r\nbudget = 0\r\ntime_limit_seconds = 9\r\nrun_retries = 1\r\n'
    scenario = load(tmp_path, keys + SCENARIO, encoding)
    assert (scenario.kind, scenario.title) == ("queues", "São")
    assert scenario.options == {"budget": 0, "time_limit": 9, "retries": 1}
    assert list(scenario.inputs) == ["scenario.toml", "t.csv"]
    assert scenario.inputs["t.csv"] == hashlib.sha256(TABLE).hexdigest()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budgte = 5\n" + SCENARIO, "'budgte' is not known. Did you mean 'budget'"),
        (SCENARIO.replace("table", "tabel"), "Did you mean 'table'"),
        (SCENARIO.replace("servers", "server"), "'resources.server'.*Did you mean 'servers'"),
        (SCENARIO + "budget = 5", "Move it above"),
        (SCENARIO.replace("[resources]", ""), r"belongs under \[resources\]"),
        (SCENARIO.replace("servers = 3", ""), "'resources.servers' is missing"),
        (SCENARIO.replace("3", "-3"), "resources.servers is -3"),
        (SCENARIO.replace("3", "2.5"), "resources.servers is 2.5"),
        (SCENARIO.replace("3", "true"), "not true or false"),
        (SCENARIO.replace("3", "2,5"), "line 4.*decimal point"),
        (SCENARIO.replace('"queues"', "“queues”"), "straight quotation"),
        (SCENARIO.replace("queues", "queue"), "Did you mean 'queues'"),
        (SCENARIO.replace("model", "Model"), "Is 'Model' meant"),
        (SCENARIO.replace("t.csv", "tt.csv"), "no file.*Did you mean 't.csv'"),
        (SCENARIO.replace("t.csv", r"t\u0000"), "no file"),
        ('objective = "wiat"\n' + SCENARIO, "Did you mean 'wait'"),
        ("late_after_minutes = nan\n" + SCENARIO, "late_after_minutes is nan"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_table_is_not_a_scenario(tmp_path):
    (tmp_path / "t.csv").write_bytes(TABLE)
    with pytest.raises(InputError, match="not a scenario"):
        load_scenario(tmp_path / "t.csv")


def test_every_model_has_a_shipped_scenario_that_loads():
    kinds = {load_scenario(folder).kind for folder in shipped_scenarios([]).values()}
    assert kinds == set(model_names()) == {"command", "python", "queues", "radio", "search"}
    with pytest.raises(InputError, match="Did you mean 'queues'"):
        shipped_scenario("queue")
