"""`when`, `repeat` and `stop` switch any measure, on every engine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epikit
from tests.support import assert_same_numbers, refusal

ENGINES = ["chain", "difference", "ode", "exact", "agent"]
WARD = {
    "model": "seir",
    "model.compartments": {"H": {"role": "hospital"}, "D": {"role": "dead"}},
    "model.transitions.recovery.to": {"R": 0.7, "H": 0.3},
    "model.transitions.discharge": {"from": "H", "to": {"R": 0.5, "D": 0.5}, "mean_days": 4},
}
TOWN = {"r0": 3, "days": 50, "replicates": 3, "population.size": 3000, "population.infected": 20}


def run(*overrides, **values):
    typed = [f"model.compartments.{name}.role={role['role']}" for name, role in WARD["model.compartments"].items()]
    model = {key: value for key, value in WARD.items() if key != "model.compartments"}
    return epikit.run(*typed, *overrides, **model | TOWN | values)


def days_with(values):
    return np.flatnonzero(values.isel(replicate=0)).tolist()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("delay", "switches", "days_on", "peak"), [(0, [25, 39, 47, 61], 450, 7949), (7, [32, 66, 85, 117], 452, 28482)]
)
def test_a_lockdown_with_a_level_for_lifting_switches_on_the_days_that_a_plain_program_gives(
    delay, switches, days_on, peak
):
    when = {"watch": "infections", "over_days": 7, "above": 10000, "until_below": 2000, "delay": delay}
    people = {"population.size": 10**9, "population.infected": 100}
    result = epikit.run(
        model="sir", r0=2, engine="difference", days=730, control={"reduce": {"by": 0.75, "when": when}}, **people
    )
    in_force = result["in_force"].values[0, :, 0]
    assert (np.flatnonzero(np.diff(in_force))[:4] + 1).tolist() == switches
    assert in_force.sum() == days_on
    assert result["peak_infected"].item() == pytest.approx(peak, abs=0.5)


def counts_of(result, watch, among):
    """What a switch watches, by replicate and day, from the result's own variables."""
    people = result["people"].sel(group=among).sum("group")
    counts = {
        "found": result["found"],
        "infections": result["infections"].sel(group=among).sum("group"),
        "admissions": result["branch_flow"].sel(branch="recovery_to_H"),
        "deaths": people.sel(compartment="D") - people.sel(compartment="D").shift(day=1, fill_value=0),
        "infected": people.sel(compartment=["E", "I", "H"]).sum("compartment"),
        "in_hospital": people.sel(compartment="H"),
    }
    return counts[watch].values


def plain_switch(counts, start, above, until_below=None, over_days=1, delay=0, min_days=0, **_):
    """The rule as the manual states it."""
    flags, since = [False], None
    for day in range(1, len(counts)):
        value = counts[: max(day - delay, 0)][-over_days:].sum()
        if since is None:
            since = day if value > above and day >= start else None
        elif day - since >= min_days and (value <= above if until_below is None else value < until_below):
            since = None
        flags.append(since is not None)
    return flags


switches = st.fixed_dictionaries(
    {"above": st.sampled_from([3.5, 12.5, 40.5])},
    optional={"until_below": st.sampled_from([0, 2.5]), "delay": st.integers(0, 4), "min_days": st.integers(0, 9)},
)


@pytest.mark.parametrize("engine", ENGINES)
@given(
    watch=st.sampled_from(["found", "infections", "admissions", "deaths", "infected", "in_hospital"]),
    when=switches,
    over_days=st.integers(1, 9),
    among=st.sampled_from([["65+"], ["0-19", "20-39"], None]),
    start=st.sampled_from([1, 15]),
)
def test_a_switch_follows_the_counts_that_the_result_shows(engine, watch, when, over_days, among, start):
    when |= {"watch": watch} | ({} if watch in ("infected", "in_hospital") else {"over_days": over_days})
    among = None if watch in ("found", "admissions") else among  # the result has those only for everyone
    control = {"isolate": {"at_onset": 0.1}, "reduce": {"by": 0.8, "start": start, "when": when | {"among": among}}}
    result = run("population=ages", engine=engine, control=control)
    counts = counts_of(result, watch, among or result["group"].values)
    expected = [plain_switch(of_run, start, **when) for of_run in counts]
    assert result["in_force"].sel(measure="reduce").values.tolist() == expected


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("watch", ["found", "admissions"])
def test_a_switch_sees_only_the_cases_among_its_own_people(engine, watch):
    reductions = [{"by": 0, "when": {"watch": watch, "above": 0, "among": group}} for group in ("0-19", "65+")]
    result = run(
        "population=ages",
        engine=engine,
        r0=0,
        control={"isolate": {"daily": {"symptomatic": 0.5}}, "reduce": reductions},
        **{"population.infected": {"65+": 50}},
    )
    assert result["in_force"].any("day").values.tolist() == [[True, False, True]] * result.sizes["replicate"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_trigger_is_short_for_watching_the_infected(engine):
    forms = ({"trigger": 60}, {"when": {"watch": "infected", "above": 60}})
    assert_same_numbers(*(run(engine=engine, control={"reduce": {"by": 0.9, **form}}) for form in forms))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rota_is_counted_from_the_start_and_costs_only_its_days(engine):
    reduce = {"by": 1, "start": 4, "stop": 15, "repeat": {"days_on": 2, "days_off": 3}}
    result = epikit.run(model="seir", **TOWN, engine=engine, control={"reduce": reduce}, costs={"day_reduced": 1})
    assert days_with(result["in_force"].sel(measure="reduce")) == [4, 5, 9, 10, 14, 15]
    assert result["infections"].sel(day=[4, 5, 9, 10, 14, 15]).max() < 1e-9
    np.testing.assert_allclose(result["days_reduced"], 6 * 3000)


def test_draws_on_the_ode_switch_as_single_runs_do():
    control = {"reduce": {"by": 0.8, "when": {"watch": "admissions", "until_below": 5}}}
    draws = run("uncertain.control.reduce.when.above={low:10,high:90}", engine="ode", control=control)
    for replicate, above in enumerate(draws["drawn"].values[:, 0]):
        alone = run(engine="ode", control=control, **{"control.reduce.when.above": above})
        assert (alone["in_force"][0] == draws["in_force"][replicate]).all()


PERFECT = {"kind": "individual", "specificity": 1}


@pytest.mark.parametrize("engine", ["chain", "agent"])
class TestRounds:
    def test_the_first_round_is_on_the_day_of_switching_on_and_rounds_is_a_total(self, engine):
        testing = PERFECT | {"sensitivity": 0, "every": 4, "rounds": 5}
        testing["when"] = {"watch": "deaths", "over_days": 2, "above": 0}
        result = run(engine=engine, testing=testing, r0=0.9, days=90, replicates=20)
        deaths = np.diff(result["people"].sel(compartment="D"), prepend=0)
        for tests, counts in zip(result["tests"].values, deaths, strict=True):
            expected, since = [], 0
            for day, is_on in enumerate(plain_switch(counts, 1, above=0, over_days=2)):
                since = since + 1 if is_on else 0
                if since % 4 == 1:
                    expected.append(day)
            assert np.flatnonzero(tests).tolist() == expected[:5]
        assert (result["tests"] > 0).sum("day").max() == 5

    @pytest.mark.parametrize(
        ("keys", "days"),
        [
            ({"every": 3, "repeat": {"days_on": 7, "days_off": 7}}, [1, 4, 7, 15, 18, 21, 29]),
            ({"every": 14, "repeat": {"days_on": 5, "days_off": 2}}, [1, 15, 29]),
            ({"weekdays": ["tue", "sat"], "repeat": {"days_on": 7, "days_off": 14}}, [2, 6, 23, 27]),
            ({"every": 5, "start": 3, "stop": 13}, [3, 8, 13]),
        ],
    )
    def test_a_round_that_falls_in_a_pause_waits_for_its_end(self, engine, keys, days):
        assert days_with(run(engine=engine, testing=PERFECT | keys, days=30)["tests"]) == days

    def test_outbreak_testing_runs_from_the_first_found_case_until_14_days_after_the_last(self, engine):
        people = {"population.size": 200, "population.infected": 2}
        result = epikit.run(
            model="covid", testing="outbreak", control="isolate", engine=engine, replicates=30, **people
        )
        lately = result["found"].rolling(day=14, min_periods=1).sum().shift(day=1, fill_value=0) > 0
        assert (result["in_force"].sel(measure="testing") == lately).all()
        assert lately.any()
        assert not result["tests"].where(~lately, 0).any()

    def test_spells_that_have_begun_outlast_their_measure(self, engine):
        isolate = {"daily": {"latent": 1, "symptomatic": 1}, "stop": 1, "delay": 2, "days": 9}
        result = run(engine=engine, control={"isolate": isolate})
        assert days_with(result["found"]) == [3]
        assert days_with(result["held"] - result["in_hospital"]) == list(range(3, 12))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("testing=outbreak", "nothing finds the first one, so it is never met. Add control=self_isolate"),
        ("testing=outbreak control=isolate control.isolate.when.above=0", "nothing finds the first one"),
        ("control=lockdown control.reduce.when={watch:deaths,above:3}", "no compartment has the role dead"),
        ("control=lockdown control.reduce.when={watch:infected,above:3,until_below:5}", "lower until_below"),
        ("control=lockdown control.reduce.when={watch:infected,above:3} control.reduce.trigger=4", "trigger=null"),
        ("control=lockdown control.reduce.when.watch=infected", "control.reduce.when.above is missing"),
        ("testing=antigen testing.weekdays=[sun] testing.repeat={days_on:5,days_off:2}", "nobody is ever tested"),
        ("testing=antigen testing.start=9 testing.stop=3", "testing.stop is day 3, before its start"),
        ("control=isolate control.isolate.stop=9 engine=ode", "cannot run control.isolate with stop, repeat or when"),
    ],
)
def test_a_switch_that_cannot_work_is_refused_with_its_mend(overrides, words):
    assert words in refusal("model=seir", *overrides.split())


def test_a_staggered_round_makes_up_for_a_pause():
    testing = PERFECT | {"every": 7, "stagger": True, "repeat": {"days_on": 5, "days_off": 2}}
    result = run(testing=testing, days=29, **{"population.infected": 0})
    assert (result["tests"].sel(day=slice(2, 29)).sum("day") == 4 * 3000).all()
    assert not result["tests"].sel(day=[6, 7, 13, 14]).any()
