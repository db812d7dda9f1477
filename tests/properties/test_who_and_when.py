"""`chain` and `agent` agree on drawn policies that say who and when."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit
from tests.support import ERRORS, assert_conserves_people, assert_same_numbers

YOUNG, OLD = ["0-19", "20-39"], ["65+"]
SIZE = 1500

switches = st.fixed_dictionaries(
    {"watch": st.sampled_from(["found", "infections", "admissions", "infected"]), "above": st.sampled_from([0, 9])},
    optional={"until_below": st.just(0), "delay": st.just(2), "min_days": st.just(5), "among": st.just(YOUNG)},
)
TIMING = {
    "when": switches,
    "repeat": st.just({"days_on": 4, "days_off": 3}),
    "start": st.just(5),
    "stop": st.just(20),
}


def timed(required, **optional):
    return st.fixed_dictionaries({}, optional=TIMING | optional).map(lambda drawn: required | drawn)


def for_some(required, **optional):
    """A measure for some groups, or in two parts for different ones."""
    parts = st.fixed_dictionaries({"young": timed({"who": YOUNG}, **optional), "old": timed({"who": OLD}, **optional)})
    return timed(required, parts=parts, who=st.sampled_from([YOUNG, OLD]), **optional)


programmes = for_some(
    {"kind": "pooled", "assay": "pcr", "pool_size": 5},
    assay=st.sampled_from(["pcr", "antigen"]),
    pool_size=st.sampled_from([1, "adaptive"]),
    every=st.sampled_from([1, 4]),
    rounds=st.just(3),
    capacity=st.just(60),
    isolation_days=st.sampled_from([2, 9]),
)
controls = st.fixed_dictionaries(
    {"isolate": timed({"at_onset": 0.4, "days": 6}).map(lambda keys: keys | {"when": None})},
    optional={
        "reduce": for_some({"by": 0.5}, by=st.sampled_from([0.2, 1])),
        "vaccinate": for_some({"per_day": 15}, coverage=st.just(0.3), efficacy=st.sampled_from([0.5, 1])),
    },
)


def run(engine, testing, control, **values):
    people = {"population.size": SIZE, "population.infected": 30, "assays.antigen.specificity": 0.98}
    common = {"model": "covid", "population": "ages", "days": 28, "measure_reproduction": False, "replicates": 200}
    return epikit.run(**people | common | values, engine=engine, testing=testing, control=control)


def by_run(result):
    """Some totals of each run, by group or by measure."""
    variables = [result[name] for name in ("group_attack_rate", "held_days_by_group", "samples_by_group")]
    variables += [result["in_force"].sum("day"), result["tests_by_assay"], result["found"].sum("day")]
    return np.column_stack([*variables, *[result[name] for name in ["total_vaccinations"] if name in result]])


def largest_gap(testing, control, **values):
    """The largest difference between the two engines' means, in standard errors."""
    chain, agent = (run(engine, testing, control, **values) for engine in ("chain", "agent"))
    for result in (chain, agent):
        assert_conserves_people(result, SIZE)
        assert (result["held_days_by_group"].sum("group") == result["held_days"]).all()
    one, other = by_run(chain), by_run(agent)
    error = np.sqrt((one.var(axis=0) + other.var(axis=0)) / len(one))
    return (np.abs(one.mean(axis=0) - other.mean(axis=0)) / (error + 1e-9)).max()


@settings(max_examples=20)
@given(programmes, controls)
def test_chain_and_agent_agree(testing, control):
    # Among some 350 means, chance alone makes a few wide gaps. A real one grows in ten times as many fresh runs.
    if largest_gap(testing, control) > ERRORS - 1:
        assert largest_gap(testing, control, seed=1, replicates=2000) <= ERRORS


@settings(max_examples=10)
@given(st.sampled_from(["chain", "agent"]), programmes, controls)
def test_no_run_leaves_a_switch_or_a_round_to_the_next(engine, testing, control):
    assert_same_numbers(*(run(engine, testing, control, replicates=8, threads=threads) for threads in (1, 8)))
