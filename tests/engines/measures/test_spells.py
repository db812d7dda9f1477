"""The terms of a spell and the timing of tests, on cases small enough to work out on paper.

A case is latent for six days, has symptoms from the evening of day 6, and is well on the evening of day 16.
"""

import numpy as np
import pytest

import epikit
from epikit.base.tree import with_values
from tests.engines.measures.test_quarantine import DISEASE
from tests.support import assert_mean, assert_share, recording, refusal, write

STILL = with_values(
    DISEASE, {"transitions.recovery.fixed_days": 10, "transmission_per_second": None, "transmission_rate": 0}
)
PERFECT = {"sensitivity": 1, "specificity": 1}
ASSAYS = {"antigen": PERFECT, "pcr": PERFECT | {"delay": 2}}
BOTH = pytest.mark.parametrize("engine", ["chain", "agent"])


def run(control=None, size=1, infected=1, **values):
    values = {"model": STILL, "days": 30, "replicates": 1, "assays": ASSAYS, "control": control or {}} | values
    return epikit.run(**{"population.size": size, "population.infected": infected} | values)


def days_with(result, name):
    return np.repeat(result["day"].values, result[name].values[0]).tolist()


def by_reason(result):
    return {reason: days for reason, days in result["held_days_by_reason"][0].to_series().items() if days}


@BOTH
@pytest.mark.parametrize(
    ("terms", "found", "evenings"),
    [
        ({}, 6, range(6, 16)),
        ({"delay": 2}, 8, range(8, 16)),
        ({"days": 3}, 6, range(6, 9)),
        ({"days": 14}, 6, range(6, 20)),
        ({"delay": 12, "days": 2}, 18, range(18, 20)),
        ({"delay": 12}, 18, []),
        ({"days": 0}, 6, []),
        ({"adherence": 0, "daily": {"symptomatic": 1}}, 6, []),
        ({"start": 9, "daily": {"symptomatic": 1}}, 9, range(9, 16)),
    ],
)
def test_a_case_is_found_once_and_held_on_exactly_these_evenings(engine, terms, found, evenings):
    result = run({"isolate": {"at_onset": 1} | terms}, engine=engine)
    assert (days_with(result, "found"), days_with(result, "held")) == ([found], list(evenings))


@BOTH
def test_a_list_of_delays_gives_each_its_share(engine):
    result = run({"isolate": {"at_onset": 1, "delay": [0.2, 0, 0.5, 0.3]}}, 100, 100, engine=engine, replicates=100)
    for day, share in enumerate([0.2, 0, 0.5, 0.3], 6):
        assert_mean(result["found"].sel(day=day), 100 * share)


@pytest.mark.parametrize("engine", ["ode", "exact", "chain", "agent"])
def test_refusal_and_contacts_kept_scale_what_isolation_prevents(engine):
    isolate = {"at_infection": 1, "adherence": 0.8, "contacts_kept": 0.375}
    people = {"size": 100_000, "infected": 20}
    result = epikit.run(
        model="sir", r0=4, control={"isolate": isolate}, population=people, engine=engine, days=300, replicates=20
    )
    assert result["controlled_reproduction"] == result["policy_reproduction"] == pytest.approx(2)
    assert_mean(result["attack_rate"], 0.7968, rounding=3e-4)


@pytest.mark.parametrize("engine", ["ode", "exact", "chain", "agent"])
def test_isolation_at_home_keeps_the_household_layer(engine, tmp_path):
    layers = {
        name: write(tmp_path / f"{name}.csv", text) for name, text in (("household", "1,1\n1,1"), ("work", "3,3\n3,3"))
    }
    people = {
        "population.pyramid": write(tmp_path / "ages.csv", "group,people\na,50000\nb,50000"),
        "population.matrix": layers,
    }
    isolate = {"isolate": {"at_infection": 1, "contacts_kept": {"household": 1}}}
    result = epikit.run(
        model="sir", r0=8, population="ages", control=isolate, engine=engine, days=300, replicates=20, **people
    )
    assert result["controlled_reproduction"] == pytest.approx(2)
    assert_mean(result["attack_rate"], 0.7968, rounding=5e-4)


@BOTH
def test_a_result_before_contacts_holds_from_that_day(engine):
    model = with_values(STILL, {"transmission_rate": 10**4, "compartments.E.infectiousness": [0, 0, 1, 1, 1, 1]})
    testing = {"kind": "individual", "assay": "antigen", "start": 3, "rounds": 1}
    result = run({"isolate": {"days": 2}}, 2, model=model, testing=testing, engine=engine)
    assert (days_with(result, "infections"), by_reason(result)) == ([0, 5], {"ill": 2})


@BOTH
@pytest.mark.parametrize(
    ("first", "second", "waiting", "found"),
    [("antigen", "pcr", 4, 4), ("pcr", "antigen", 0, 4), ("antigen", "antigen", 1, 2)],
)
def test_a_positive_is_confirmed_next_morning_while_held(engine, first, second, waiting, found):
    result = run(testing={"kind": "individual", "assay": first, "confirm": second, "rounds": 1}, engine=engine)
    assert days_with(result, "found") == [found]
    assert by_reason(result).get("waiting", 0) == waiting
    assert result["tests_by_assay"].sum() == 2


@BOTH
def test_confirmation_frees_the_false_positives(engine):
    testing = {"kind": "individual", "assay": "antigen", "confirm": "pcr", "rounds": 1}
    result = run(size=10, infected=0, testing=testing, engine=engine, assays=ASSAYS | {"antigen": {"specificity": 0}})
    assert by_reason(result) == {"waiting": 40}
    assert result["tests_by_assay"].to_series().tolist() == [10, 10]


@BOTH
@pytest.mark.parametrize(("start_date", "days"), [(None, [1, 4, 8, 11]), ("2022-03-01", [2, 6, 9, 13])])
def test_tests_fall_on_their_weekdays(engine, start_date, days):
    testing = {"kind": "individual", "weekdays": ["Monday", "thu"], "rounds": 4}
    assert days_with(run(infected=0, testing=testing, start_date=start_date, engine=engine), "tests") == days


def test_staggered_people_are_each_tested_once_a_cycle_and_others_never():
    testing = {"kind": "individual", "every": 4, "rounds": 2, "stagger": True, "participation": 0.6}
    tests = run(size=1000, infected=0, testing=testing, replicates=100)["tests"]
    assert (tests[:, 1:5].values == tests[:, 5:9].values).all()
    assert tests[:, 9:].max() == 0
    assert_mean(tests.sel(day=3), 150)


def test_with_confirm_only_positives_are_found_and_after_the_result():
    isolate = {"isolate": {"at_onset": 1, "delay": 1, "confirm": "pcr"}}
    result = run(isolate, 100, 100, replicates=100, assays={"pcr": {"sensitivity": 0.7, "delay": 2}})
    assert (result["tests"].sel(day=8) == 100).all()
    assert_mean(result["found"].sel(day=10), 70)
    assert result["held"].sel(day=9).max() == 0


def test_other_illnesses_cost_tests_or_days():
    isolate = {"at_onset": 0.5, "other_illness": 0.02, "days": 1}
    untested, tested = (
        run({"isolate": isolate | more}, 1000, 0, replicates=100, days=10) for more in ({}, {"confirm": "antigen"})
    )
    assert_mean(untested["held"].sel(day=1), 10)
    assert by_reason(untested).keys() == {"false_positive"}
    assert_mean(tested["tests"].sel(day=2), 10)
    assert tested["held_days"].max() == untested["found"].max() == 0


def test_a_negative_test_ends_isolation():
    model = with_values(STILL, {"compartments.I.detectability": [1, 1, 1, 0]})
    terms = {"at_onset": 1, "days": 9, "test": "antigen", "release_on_negative": True}
    assert [run({"isolate": terms | {"test_days": [day]}}, model=model)["held_days"].item() for day in (3, 5)] == [9, 4]


@pytest.fixture
def traced(tmp_path):
    """a meets b on day 2, and is found on the evening of day 6."""

    def traced(trace, meetings=((2, "a", "b", 5),), infects=False, **values):
        people = recording(tmp_path, {name: name for name in "abc"}, meetings)
        model = with_values(STILL, {"transmission_rate": None, "transmission_per_second": 10 * infects})
        control = {"isolate": {"at_onset": 1}, "trace": trace}
        values = {
            "population.infected": {"a": 1},
            "days": 28,
            "replicates": 1,
            "assays": ASSAYS,
            "model": model,
        } | values
        return epikit.run(control=control, **people, **values)

    return traced


def test_a_contact_who_stays_is_tested_and_never_held(traced):
    result = traced({"days": 0, "test": "antigen", "test_days": [1, 2, 5]})
    assert (days_with(result, "tests"), result["total_quarantines"], by_reason(result)) == ([7, 8, 11], 0, {"ill": 10})


def test_taking_the_tests_is_drawn_apart_from_keeping_the_spell(traced):
    spell = {"days": 5, "adherence": 0.3, "test": "antigen", "test_days": [2], "test_adherence": 0.8}
    result = traced(spell, replicates=4000)
    tested, held = result["total_tests"] == 1, result["held_days_by_reason"].sel(reason="contact") == 5
    for flags, chance in ((tested, 0.8), (held, 0.3), (tested & held, 0.24)):
        assert_share(flags, chance)
    assert "has no effect without a test" in refusal("control=trace", "control.trace.test_adherence=0")


def test_a_positive_contact_is_a_found_case_and_is_traced_in_turn(traced):
    meetings = [(4, "a", "b", 5), (4, "b", "c", 5)]
    result = traced({"days": 0, "test": "antigen", "test_days": [1, 2]}, meetings, infects=True)
    assert (days_with(result, "found"), days_with(result, "tests")) == ([6, 7], [7, 8, 9])


@pytest.mark.parametrize(("assay", "days"), [("antigen", 4), ("pcr", 7)])
def test_a_negative_result_releases_a_contact_when_it_counts(traced, assay, days):
    assert by_reason(traced({"test": assay, "test_days": [2, 5], "release_on_negative": True}))["contact"] == days


def test_success_and_adherence_multiply_and_those_who_refuse_are_not_tested(traced):
    result = traced({"success": 0.6, "adherence": 0.5, "test": "pcr", "test_days": [3]}, replicates=4000)
    assert_share(result["total_quarantines"], 0.3)
    assert (result["total_tests"] == result["total_quarantines"]).all()


@pytest.mark.parametrize(
    ("terms", "spells"), [({}, 1), ({"exempt": "vaccinated"}, 0), ({"start": 7}, 0), ({"capacity": 0}, 0)]
)
def test_what_spares_a_contact(traced, terms, spells):
    assert traced(terms, **{"population.vaccinated": {"b": 1}})["total_quarantines"] == spells


def test_tracers_take_no_more_cases_than_their_capacity():
    control = {"isolate": {"at_onset": 1}, "trace": {"capacity": 3, "contacts": 4, "success": 0.5}}
    assert_mean(run(control, 10**5, 20, replicates=300, days=7)["total_quarantines"], 3 * 4 * 0.5)


def test_success_goes_by_layer():
    control = {"isolate": {"at_onset": 1}, "trace": {"success": {"household": 1, "default": 0}}}
    city = {"population": "city", "population.household_size": 1, "replicates": 10}
    assert run(control, 500, 20, **city)["total_quarantines"].max() == 0
    assert run(control, 500, 20, **city | {"population.household_size": 3})["total_quarantines"].min() > 20


def test_under_two_spells_the_least_share_counts():
    model = with_values(
        STILL, {"transmission_rate": 1, "compartments.E.infectiousness": 0, "compartments.I.infectiousness": 1}
    )
    control = {
        "isolate": {"at_onset": 1, "contacts_kept": 0.2},
        "close": {"unit": "everyone", "contacts_kept": 0.5, "days": 3},
    }
    result = run(control, 10_000, 1000, model=model, replicates=200, days=7)
    assert_mean(result["infections"].sel(day=7), 9000 * -np.expm1(-0.1 * 0.2 * 0.5))
    assert by_reason(result) == {"ill": 2000, "closure": 18_000}


@BOTH
def test_spells_that_have_begun_are_served_out_when_the_outbreak_is_over(engine):
    assert run({"isolate": {"at_onset": 1, "days": 20}}, engine=engine, stop_when_over=True)["held_days"] == 20


def test_listed_controls_must_agree_on_isolations_terms(tmp_path):
    write(tmp_path / "control/short.yaml", "isolate: {at_onset: 0.9, days: 5}")
    assert "set control.isolate.days differently" in refusal(control=["short", "self_isolate"], config_dir=tmp_path)


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ("control=self_isolate", "has no layer household, so that is passed over in control.isolate.contacts_kept"),
        ("control=self_isolate", "do not move to Q, as isolation has terms of its own"),
        ("assays.pcr.delay=3", "No test uses assays.pcr"),
        ("control=trace control.trace.exempt=vaccinated", "spares nobody"),
        (
            "model=covid testing=individual testing.assay=own assays.own={sensitivity:1,specificity:1}",
            "that of pcr is used",
        ),
    ],
)
def test_what_is_passed_over_is_told(overrides, note):
    assert note in epikit.run(*overrides.split(), replicates=1, days=2, measure_reproduction=False).attrs["notes"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("control=trace control.trace.test_days=[1]", "test_days has no effect without a test"),
        ("control=trace control.trace.test=pcr", "has no days to be taken on"),
        ("control=test_to_release control.trace.test_days=[11]", "the last test comes after"),
        ("control=test_to_stay control.trace.test=antign", "Did you mean antigen?"),
        ("control=self_isolate control.isolate.contacts_kept={home:1}", "names the layer home"),
        ("control=self_isolate control.isolate.delay=[0.5,0.2]", "must sum to 1, not 0.7"),
        ("control=self_isolate model.found_to=Q", "cannot act. Remove one"),
        ("control=self_isolate engine=ode", "Use engine=chain, engine=agent or engine=difference"),
        ("+control.isolate.adherence=0.5", "control.isolate.adherence has no effect"),
        ("control=trace population=random control.trace.contacts=3", "no effect on a network"),
        ("testing=antigen testing.sensitivity=0.5", "Set assays.antigen.sensitivity"),
        ("testing=antigen testing.weekdays=[mon] testing.every=2", "testing.weekdays takes its place"),
        ("testing=antigen testing.weekdays=[montag]", "must list days from mon"),
        ("testing=antigen testing.stagger=true engine=chain", "cannot run testing.stagger. Use engine=agent"),
        ("testing=antigen assays.antigen.delay=1", "assays.antigen.before_contacts=false"),
        ("assays.own.sensitivity=0.5", "assays.own.specificity is missing"),
        ("model.compartments.E.detectability={prc:0}", "Did you mean pcr?"),
        ("model=screening testing.confirm=pcr", "no use for testing.confirm"),
    ],
)
def test_a_setting_that_can_have_no_effect_is_refused(overrides, message):
    assert message in refusal(*overrides.split())


LINGERING = with_values(STILL, {"compartments.R.detectability": 1})  # who has recovered still tests positive


def test_a_case_whose_symptoms_are_confirmed_only_after_recovery_is_found_once():
    isolate = {"at_onset": 1, "delay": 12, "confirm": "antigen", "days": 2}
    result = run({"isolate": isolate}, model=LINGERING)
    assert (days_with(result, "found"), by_reason(result).keys()) == ([19], {"ill"})
    again = run({"isolate": isolate | {"delay": 0, "other_illness": 1}}, model=LINGERING)
    assert again["found"].sum() == 1
    assert by_reason(again).keys() == {"ill", "recovered"}


@BOTH
def test_a_routine_positive_after_recovery_has_a_reason_of_its_own(engine):
    testing = {"kind": "individual", "start": 20, "rounds": 1, "isolation_days": 4}
    result = run(model=LINGERING, testing=testing, engine=engine)
    assert (days_with(result, "found"), by_reason(result)) == ([], {"recovered": 4})


def test_a_perfectly_specific_test_isolates_nobody_by_mistake():
    overrides = "population.size=3000 population.infected=20 control.isolate.confirm=pcr assays.pcr.specificity=1"
    result = epikit.run(*overrides.split(), model="covid", control="self_isolate", days=60, replicates=20)
    days = result["held_days_by_reason"].sum("replicate")
    assert days.sel(reason=["false_positive", "recovered"]).sum() == 0 < days.sel(reason="ill")
