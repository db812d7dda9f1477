"""What is remembered from one call never changes the next."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit
from epikit.base import remembered as module
from epikit.base.per_draw import PerDraw
from epikit.base.remembered import remembered

pytestmark = pytest.mark.quick


def test_a_result_is_kept_for_arguments_of_the_same_content_and_type():
    calls = []
    recall = remembered(8)(lambda value: calls.append(value) or len(calls))
    changing = {"a": np.zeros(2)}
    assert [recall(each) for each in (changing, {"a": np.zeros(2)}, 1, 1.0, True, 1)] == [1, 1, 2, 3, 4, 2]
    changing["a"][1] = 1e-300
    assert recall(changing) == 5


@pytest.mark.parametrize("value", [PerDraw(np.ones(2)), np.zeros(2**20), lambda: 0], ids=["draws", "large", "code"])
def test_some_arguments_are_never_remembered(value):
    calls = []
    recall = remembered(8)(calls.append)
    recall(value), recall(value)
    assert len(calls) == 2


CHANGES = {
    "r0": 1.5,
    "days": 12,
    "seed": 3,
    "engine": "ode",
    "population.size": 900,
    "population.immune": 0.3,
    "population.imports": {2: 3},
    "model.parameters.latent_days": 4,
    "model.outside_rate": 0.01,
    "model.season": {"amplitude": 0.5, "peak": 3},
    "control.isolate.at_onset": 0.2,
    "control.isolate.adherence": 0.5,
    "costs.day_held": 2,
}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(list(CHANGES)), min_size=2, max_size=4, unique=True))
def test_a_run_after_others_is_what_it_is_with_nothing_remembered(keys):
    def run(changed):
        values = {"days": 20, "replicates": 3, "population.infected": 20} | {key: CHANGES[key] for key in changed}
        return epikit.run(model="seir", control="isolate", **values)

    in_turn = [run(keys[:count]) for count in range(len(keys) + 1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_MOST_BYTES", 0)
        assert all(result.identical(run(keys[:count])) for count, result in enumerate(in_turn))
