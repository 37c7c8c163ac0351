import pytest

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "$a^$ and $b$",
    "[bold]x[/red] :smile:",
    "=1+1",
    "'=quoted",
    "-3",
    "@home",
    "_under",
    "NA",
    "007",
    "07:00",
    "São Paulo",
    "東京",
    'a, "b"; c & d',
    "{{ 7 * 7 }}",
]


@pytest.fixture
def awkward_names():
    return AWKWARD_NAMES
