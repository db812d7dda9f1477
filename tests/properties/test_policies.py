"""What holds under any policy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import epikit
from epikit.base.tree import merged
from tests.engines.ladder import LADDER
from tests.properties.strategies import chances, diseases
from tests.support import ERRORS, assert_conserves_people, assert_same_numbers

SIZE = 120
assays = st.sampled_from(["pcr", "antigen"])
tests = st.fixed_dictionaries(
    {"test": assays, "test_days": st.sampled_from([[1], [1, 3]]), "release_on_negative": st.booleans()}
)


def spells(**own):
    terms = {"adherence": chances, "contacts_kept": chances, "days": st.integers(3, 6), "exempt": st.just("vaccinated")}
    return st.builds(merged, st.fixed_dictionaries(own, optional=terms), st.just({}) | tests)


controls = st.fixed_dictionaries(
    {
        "isolate": spells(
            at_onset=st.just(0.7),
            delay=st.sampled_from([0, 2, [0.5, 0.5]]),
            confirm=st.none() | assays,
            other_illness=st.sampled_from([0, 0.05]),
        )
    },
    optional={
        "trace": spells(
            success=chances, delay=st.integers(0, 2), capacity=st.sampled_from([None, 1]), extend=st.booleans()
        ),
        "close": spells(unit=st.just("everyone"), threshold=st.integers(1, 4)),
    },
)
programmes = st.just({"kind": "none"}) | st.fixed_dictionaries(
    {"kind": st.sampled_from(["individual", "pooled"]), "assay": assays, "confirm": st.none() | assays},
    optional={"stagger": st.booleans(), "participation": chances, "capacity": st.just(9)},
)
populations = st.sampled_from(["town", "ages", "city"])


def run(population, **values):
    people = {"population.size": SIZE, "population.infected": 6, "population.vaccinated": 0.2, "r0": 2.5}
    common = {"model": LADDER, "engine": "agent", "days": 25, "replicates": 6, "assays.antigen.specificity": 0.95}
    return epikit.run(population=population, **people | common | values)


@given(populations, controls, programmes, diseases(), st.booleans())
def test_people_tests_and_days_add_up_on_any_number_of_threads(population, control, testing, disease, stopping):
    values = {"model": disease, "r0": None, "control": control, "testing": testing, "stop_when_over": stopping}
    result = run(population, **values, threads=1)
    assert_conserves_people(result, SIZE)
    assert 0 <= result["held"].min() <= result["held"].max() <= SIZE
    assert result["missed_at_end"].min() >= 0
    assert result["held_days_by_reason"].min() >= 0
    if "assay" in result.dims:
        assert (result["tests_by_assay"].sum("assay") == result["total_tests"]).all()
    if "antigen" not in str(values):  # only a morning's result makes a day differ from the evening before
        assert (result["held"].sum("day") == result["held_days"]).all()
    assert_same_numbers(result, run(population, **values, threads=6))


@given(populations, controls, programmes, st.sampled_from([{"adherence": 0}, {"contacts_kept": 1}]))
def test_spells_that_nobody_keeps_or_that_keep_all_contacts_change_nothing(population, control, testing, terms):
    idle = {measure: spell | terms for measure, spell in control.items()}
    assert run(population, control=idle, testing=testing)["people"].equals(run(population)["people"])


@given(populations, controls, programmes)
def test_runs_agree_until_the_policy_starts(population, control, testing):
    late = {measure: spell | {"start": 12} for measure, spell in control.items()}
    testing = testing | ({"start": 12} if testing["kind"] != "none" else {})
    early = [
        result["people"].sel(day=slice(11))
        for result in (run(population, control=late, testing=testing), run(population))
    ]
    assert early[0].equals(early[1])


@given(st.sampled_from(["chain", "agent"]), assays, st.integers(1, 3), st.sampled_from([2, 3]), chances)
def test_with_a_perfect_assay_more_tests_never_do_worse(engine, assay, every, times, adherence):
    values = {"engine": engine, "replicates": 150, "control": {"isolate": {"adherence": adherence}}}
    values |= {f"assays.{assay}.{key}": 1 for key in ("sensitivity", "specificity")}
    often, seldom = (
        run("town", **values, testing={"kind": "individual", "assay": assay, "every": days})["total_infections"].values
        for days in (every, every * times)
    )
    assert np.mean(often - seldom) <= ERRORS * np.std(often - seldom) / np.sqrt(often.size)
