from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from allocator import SimulationError, evaluate
from tests.running.support import WANTED, plan, wards

HIDDEN = np.ma.array([1.0, 2.0], mask=True)


@pytest.mark.parametrize(
    "value",
    [
        HIDDEN.mean(),
        np.ma.array(3.0, mask=True),
        HIDDEN[:1],
        1j,
        np.complex128(1),
        np.timedelta64(5, "ns"),
        np.array(np.datetime64(5, "ns")),
        Decimal("sNaN"),
        pd.NA,
    ],
    ids=repr,
)
def test_what_only_looks_like_a_number_is_a_failed_run(value):
    for model in ({"cost": lambda *_: value}, {"system": lambda *_: dict.fromkeys(WANTED, value)}):
        with pytest.raises(SimulationError, match="returned"):
            evaluate(wards(**model), plan(4, 4, 4))


def test_a_masked_output_that_nothing_needs_is_left_out():
    outputs = {"lost": np.ma.array(2.0), "wait": HIDDEN.mean()}
    result = evaluate(wards(lambda *_: outputs, objective="lost", noiseless=True), plan(4, 4, 4))
    assert result.cost.mean == 6 and set(result.outputs["output"]) == {"lost"}
