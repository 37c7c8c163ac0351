import pytest


@pytest.fixture
def little_work(monkeypatch):
    """Cut the local searches short, where a test does not need their last tenth of a percent."""
    monkeypatch.setattr("allocator.models.search.areas.planner.WORK", 3e5)
    monkeypatch.setattr("allocator.models.search.local_search._WORK", 1e4)
