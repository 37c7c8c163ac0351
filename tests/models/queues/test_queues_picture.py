import math

import pandas as pd
import pytest

from allocator.models.queues.pictures import pictures
from allocator.models.queues.scene import QueuesScene
from allocator.report.canvas import to_svg
from allocator.report.findings import Findings

pytestmark = pytest.mark.filterwarnings("error")


def picture_of(result, waits_before):
    rows = range(len(waits_before))
    queues = pd.DataFrame({"servers": [row + 2 for row in rows], "load": 1.5, "wait_minutes": 0.5})
    before = queues.assign(servers=1, wait_minutes=waits_before)
    scene = QueuesScene(queues, "wait", "current", before)
    (picture,) = pictures(Findings(result, queues, scene=scene))
    return picture


def test_a_few_queues_are_bars_and_an_endless_wait_is_named(make_result):
    figure = picture_of(make_result(), [4.0, math.inf]).figure
    servers, waits = ([bar.get_width() for bar in axes.patches] for axes in figure.axes)
    assert (servers, waits) == ([2, 3, 1, 1], [0.5, 0.5, 4, 0])
    assert "no end" in to_svg(figure)


def test_thousands_of_queues_give_a_small_picture(make_result):
    picture = picture_of(make_result(), [math.inf] + [3.0] * 4000)
    assert len(to_svg(picture.figure)) < 100_000
    assert "not drawn" in picture.caption
