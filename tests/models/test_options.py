"""Every option of a built-in study is honoured or refused."""

import networkx as nx
import pytest

from allocator import InputError, Interrupted, JournalError, Problem
from allocator.models.plugin import ProblemStudy
from allocator.models.radio import RadioStudy, Settings
from allocator.models.scenario import load_scenario
from allocator.models.search import Resource, SearchStudy, Segments

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")


def search(**losses):
    segments = Segments([f"s{j}" for j in range(40)], [1 / 40] * 40, 1)
    return SearchStudy(segments, {"g": Resource(30, 125, 2, **losses)}, hours=4)


def radio(nodes=2):
    star = nx.Graph([("0", str(node + 1), {"pdr": 0.9}) for node in range(nodes)])
    return RadioStudy(star, "0", 1.0, Settings(slots=nodes + 1, run_seconds=5))


def vans():
    return ProblemStudy(Problem({"vans": 4}, ["a", "b"], lambda name, share, rng: rng.random()))


@pytest.mark.parametrize("make", [search, radio, vans])
def test_a_bad_option_is_refused_even_where_no_run_would_use_it(make, tmp_path):
    study = make()
    plan = study.solve(budget=0, confirm=0, baselines=None).result.allocation
    (tmp_path / "notes").write_text("not a journal")
    for options, error in [
        ({"workers": -7}, InputError),
        ({"method": "nonsense"}, InputError),
        ({"confirm": 10**9}, InputError),
        ({"budgett": 3}, TypeError),
        ({"journal": tmp_path / "notes"}, JournalError),
    ]:
        with pytest.raises(error):
            study.solve(**options)
        with pytest.raises(error):
            study.evaluate(plan, **options)


def test_an_exact_search_keeps_a_journal_too(tmp_path):
    search().solve(journal=tmp_path / "runs", journal_tag="today")
    assert (tmp_path / "runs").exists()
    with pytest.raises(JournalError, match="other inputs"):
        search().solve(journal=tmp_path / "runs", journal_tag="tomorrow")


def test_a_confirmation_too_large_for_the_model_is_refused_before_the_search():
    for study, noun in ((search(delay_minutes=9), "30 tasks"), (radio(40), "40 nodes")):
        with pytest.raises(InputError, match=noun):
            study.solve(confirm=10**6, progress=pytest.fail)


def test_a_time_limit_ends_a_huge_budget():
    def few(progress):
        assert progress.stage == "search" or progress.total < 10_000

    for study in (radio(), search(delay_minutes=9)):
        found = study.solve(budget=10**12, time_limit=1e-9, confirm=2, progress=few).result
        assert (found.stopped, found.confirmed) == ("time limit", 2)


@pytest.fixture
def queues(tmp_path):
    """Nobody gives up, so the search keeps to narrower bounds and is confirmed apart."""

    def read(servers):
        (tmp_path / "t.csv").write_text("name,arrivals_per_hour,service_minutes\na,30,3\nb,50,3\n")
        keys = 'model = "queues"\ntable = "t.csv"\ncustomers_per_run = 50\n'
        (tmp_path / "scenario.toml").write_text(f"{keys}[resources]\nservers = {servers}")
        return load_scenario(tmp_path).study

    return read


def test_two_queue_studies_share_a_journal_under_their_own_parts(queues, tmp_path):
    for servers in (7, 8):
        options = {"journal": tmp_path / "runs", "journal_part": f"{servers} servers"}
        found = queues(servers).solve(budget=4, confirm=2, **options)
        assert found.result.allocation["servers"].sum() == servers


def test_ctrl_c_while_queues_are_confirmed_keeps_the_account_of_the_search(queues):
    def press(progress):
        if progress.stage == "confirm" and progress.done:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        queues(7).solve(budget=4, progress=press)
    assert (stop.value.result.stopped, stop.value.result.spent) == ("interrupted", 4)
