"""What holds on any network under any policy. Each person is a class, so the result follows them one by one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import epikit
from tests.properties.strategies import chances, diseases, isolations
from tests.support import assert_conserves_people, recording, sir

PEOPLE = {f"p{number}": f"{'AB'[number % 2]}{number}" for number in range(6)}
DAYS = 14

meetings = st.lists(
    st.tuples(st.integers(1, DAYS), st.permutations(list(PEOPLE)), st.integers(1, 30)).map(
        lambda row: (row[0], *row[1][:2], row[2])
    ),
    min_size=1,
    max_size=40,
)
short = st.integers(1, 5)
closures = st.fixed_dictionaries(
    {"unit": st.sampled_from(["class", "grade", "school"]), "threshold": st.integers(1, 2), "days": short}
)
traces = st.fixed_dictionaries(
    {"lookback": short, "days": short, "delay": st.integers(0, 3), "uptake": chances, "extend": st.booleans()}
)
finding = isolations.filter(lambda isolate: isolate["at_onset"] > 0)
policies = st.fixed_dictionaries({"isolate": finding}, optional={"close": closures, "trace": traces})


def run(folder, rows, **values):
    return epikit.run(**recording(folder, PEOPLE, rows), days=DAYS, replicates=10, **values)


@given(meetings, policies, diseases(), st.sampled_from(["none", "pooled", "individual"]))
def test_people_are_conserved(tmp_path_factory, rows, policy, disease, testing):
    result = run(tmp_path_factory.mktemp("network"), rows, model=disease, control=policy, testing=testing)
    assert_conserves_people(result, len(PEOPLE))
    dead = [name for name, item in disease["compartments"].items() if item["role"] == "dead"]
    assert (result["held"] <= len(PEOPLE) - result["people"].sel(compartment=dead).sum(["compartment", "group"])).all()
    assert (result["missed_at_end"] >= 0).all()


def infected_without_a_source(result, rows):
    """By replicate, day and person: infected that day, with no meeting with someone infectious."""
    position = {person: list(result["group"].values).index(name) for person, name in PEOPLE.items()}
    infectious = result["people"].sel(compartment="I").values > 0
    unexplained = result["infections"].values > 0
    for day, one, other, _ in rows:
        for source, target in ((one, other), (other, one)):
            unexplained[:, day, position[target]] &= ~infectious[:, day - 1, position[source]]
    return unexplained[:, 1:]


@given(meetings, policies)
def test_nobody_is_infected_except_by_a_contact(tmp_path_factory, rows, policy):
    model = sir(mean_days=6) | {"transmission_per_second": 0.01}
    assert not infected_without_a_source(
        run(tmp_path_factory.mktemp("network"), rows, model=model, control=policy), rows
    ).any()


@given(meetings, policies)
def test_a_held_person_infects_nobody(tmp_path_factory, rows, policy):
    model = sir(mean_days=6) | {"transmission_per_second": 0.01}
    folder = tmp_path_factory.mktemp("network")
    for days in (2, 4):
        values = {"model": model, "control": policy, "replicates": 10, **recording(folder, PEOPLE, rows)}
        all_held = epikit.run(days=days, **values)["missed_at_end"] == 0
        later = epikit.run(days=days + 1, **values)["infections"].sel(day=days + 1).sum("group")
        assert not np.any(later[all_held])
