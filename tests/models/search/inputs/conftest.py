import json
import tomllib

import pytest

from allocator.models.search.reader.ground import read_ground
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.teams import read_resources, resource_columns
from allocator.reading.source import Source
from tests.models.search.inputs.samples import TEAMS


@pytest.fixture
def read(tmp_path):
    """The ground of these keys, with `notes` and `teams`. A file a.csv is given as a_csv."""

    def read(keys, teams=TEAMS, **files):
        for name, content in files.items():
            if isinstance(content, list):
                content = {"type": "FeatureCollection", "features": content}
            text = content if isinstance(content, str) else json.dumps(content)
            (tmp_path / name.replace("_", ".")).write_text(text, encoding="utf-8")
        given = tomllib.loads(f"hours = 4\n{keys}\n[resources.ground]\n{teams}")
        source = Source(tmp_path / "scenario.toml", given)
        checked = source.keys(Keys)
        ground = read_ground(source, checked, resource_columns(checked.resources))
        ground.teams = read_resources(source, checked, ground)["ground"]
        ground.notes, ground.inputs = "\n".join(source.notes), set(source.inputs)
        return ground

    return read
