"""`who` and `parts` limit a measure to some people."""

import numpy as np
import pytest

import epikit
from tests.support import ERRORS, assert_mean, assert_same_numbers, recording, refusal, sir, write

ENGINES = ["chain", "difference", "ode", "exact", "agent"]
CONTACTS = np.array([[3, 6], [6, 3]])
PERFECT = {"assays.antigen": {"sensitivity": 1, "specificity": 1}}


def two_groups(folder, contacts=CONTACTS, sizes=(2000, 2000)):
    rows = [f"{name},{row[0]},{row[1]}\n" for name, row in zip(("residents", "staff"), contacts, strict=True)]
    return {
        "population": "ages",
        "population.pyramid": write(folder / "people.csv", f"group,people\nresidents,{sizes[0]}\nstaff,{sizes[1]}\n"),
        "population.matrix": write(folder / "contacts.csv", "group,residents,staff\n" + "".join(rows)),
    }


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def assert_reproduction(result, expected):
    error = result["policy_reproduction_error"].item()
    assert error < 0.01 * max(expected, 1)
    assert abs(result["policy_reproduction"].item() - expected) <= ERRORS * error


def staggered(folder, intervals, **population):
    parts = {name: {"who": name, "every": days} for name, days in intervals.items()}
    testing = {"kind": "individual", "assay": "antigen", "stagger": True, "parts": parts}
    settings = {"days": 1, "replicates": 1, "measure_reproduction": True}
    return epikit.run(
        model=sir(fixed_days=8), r0=2.5, testing=testing, **two_groups(folder, **population), **PERFECT, **settings
    )


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        ({"residents": 7, "staff": 7}, 0.938),
        ({"staff": 7}, 1.626),
        ({"residents": 28, "staff": 7}, 1.461),
        ({"residents": 28, "staff": 3}, 1.018),
    ],
)
def test_r_under_tests_for_staff_and_residents_is_that_of_the_next_generation_matrix(tmp_path, intervals, expected):
    assert_reproduction(staggered(tmp_path, intervals), expected)


@pytest.mark.parametrize("sizes", [(2000, 2000), (200, 3800)])
def test_r_is_that_of_the_untested_group_where_the_two_hardly_meet(tmp_path, sizes):
    contacts = np.array([[9, 0.2], [0.2 * sizes[0] / sizes[1], 9]])
    left_infectious = np.array([1, (sum(range(8)) + 8 * 6) / 14 / 8])  # a test every 14 days, over a stay of 8
    expected = 2.5 * radius(contacts * left_infectious) / radius(contacts)
    assert_reproduction(staggered(tmp_path, {"staff": 14}, contacts=contacts, sizes=sizes), expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_reduction_acts_once_on_each_contact_with_one_of_its_people(tmp_path, engine):
    reductions = [{"by": 0.5, "who": "staff"}, {"by": 0.2, "who": "residents"}]
    left = np.array([[0.8, 0.5 * 0.8], [0.5 * 0.8, 0.5]])
    values = {"model": "sir", "r0": 4, "engine": engine, "days": 400, "replicates": 100, "population.infected": 80}
    result = epikit.run(**values, **two_groups(tmp_path), control={"reduce": reductions}, costs={"day_reduced": 1})
    next_generation = 4 * CONTACTS * left / radius(CONTACTS)
    assert result["policy_reproduction"].item() == pytest.approx(radius(next_generation))
    shares = np.ones(2)
    for _ in range(200):
        shares = 1 - 0.98 * np.exp(-next_generation @ shares)
    for group, share in enumerate(shares):
        assert_mean(result["group_attack_rate"][:, group], share, rounding=1e-3)  # the theory is for endless numbers
    np.testing.assert_allclose(result["days_reduced"], 400 * 2000 * (0.5 + 0.2))


def trio(folder):
    """Ann meets Bob and Cy every day. Bob and Cy meet too. The roster has a column that cuts across the classes."""
    meetings = [(day, *pair, 60) for day in range(1, 29) for pair in (("ann", "bob"), ("ann", "cy"), ("bob", "cy"))]
    population = recording(folder, {"ann": "A", "bob": "B", "cy": "B"}, meetings)
    write(folder / "roster.csv", "id,class,role\nann,A,pupil\nbob,B,pupil\ncy,B,teacher\n")
    model = sir(fixed_days=1) | {"transmission_per_second": 1 / 3600}
    return population | {"model": model, "r0": None, "population.infected": {"A": 1}, "replicates": 4000}


def test_on_a_network_a_reduction_follows_a_column_of_the_roster(tmp_path):
    reduce = {"by": 0.75, "who": {"role": "teacher"}}
    result = epikit.run(**trio(tmp_path), days=1, control={"reduce": reduce}, measure_reproduction=True)
    full, reduced = -np.expm1(-1), -np.expm1(-0.25)
    assert_mean(result["infections"].sel(day=1, group="B"), full + reduced)
    assert result["policy_reproduction"].item() == pytest.approx((2 * full + 4 * reduced) / 3)


def test_tracing_sees_only_the_minutes_that_a_reduction_leaves_to_a_pair(tmp_path):
    control = {
        "isolate": {"daily": {"symptomatic": 1}},
        "trace": {"min_minutes": 30},
        "reduce": {"by": 0.75, "who": {"id": "cy"}},
    }
    result = epikit.run(**trio(tmp_path) | {"model.transmission_per_second": 0}, days=1, control=control)
    assert (result["total_quarantines"] == 1).all()


def test_tests_doses_and_switches_follow_a_column_of_the_roster(tmp_path):
    teacher = {"role": "teacher"}
    testing = {"kind": "individual", "every": 1, "sensitivity": 0, "who": teacher}
    vaccinate = {"who": {"role": "pupil", "class": "B"}, "per_day": 3, "efficacy": 1}
    reduce = {"by": 0, "when": {"watch": "infected", "above": 0, "among": teacher}}
    result = epikit.run(**trio(tmp_path), days=2, testing=testing, control={"vaccinate": vaccinate, "reduce": reduce})
    assert (result["samples_by_group"] == [0, 2]).all()
    assert_mean(result["total_vaccinations"], np.exp(-1))  # Bob, unless he was infected on the first day
    assert_mean(result["in_force"].sel(measure="reduce", day=2), -np.expm1(-1))  # Cy was


@pytest.mark.parametrize("engine", ["chain", "difference", "ode", "agent"])
def test_each_part_of_vaccination_has_its_own_doses_and_efficacy(tmp_path, engine):
    parts = {"old": {"who": "residents", "per_day": 100, "efficacy": 1}, "staff": {"who": "staff", "coverage": 0.1}}
    values = {"model": "sir", "population.infected": 0, "days": 10, "replicates": 50, "engine": engine}
    control = {"vaccinate": {"per_day": 30, "efficacy": 0.5, "parts": parts}}
    result = epikit.run(**values, **two_groups(tmp_path), control=control)
    assert result["measure"].values.tolist() == ["vaccinate.old", "vaccinate.staff"]
    np.testing.assert_allclose(result["vaccinations"][0], [0, *[130] * 6, 120, *[100] * 3])
    protected = result["people"].sel(day=10, compartment="vaccinated")
    np.testing.assert_allclose(protected.sel(group="residents"), 1000)
    assert_mean(protected.sel(group="staff"), 100, rounding=1e-6)


@pytest.mark.parametrize("engine", ["chain", "agent"])
def test_each_part_of_testing_has_its_own_assay_capacity_and_spell(tmp_path, engine):
    parts = {
        "wrong": {"who": "residents", "specificity": 0, "capacity": 10, "isolation_days": 2},
        "pools": {"who": "staff", "kind": "pooled", "pool_size": 20, "assay": "pcr"},
    }
    values = {"model": "sir", "population.infected": 0, "days": 9, "replicates": 2, "assays.pcr.specificity": 1}
    testing = {"kind": "individual", "every": 5, "parts": parts}
    result = epikit.run(**values, **two_groups(tmp_path), testing=testing, engine=engine)
    assert dict(zip(result["assay"].values, result["tests_by_assay"][0].values, strict=True)) == {
        "default": 20,
        "pcr": 200,
    }
    np.testing.assert_allclose(result["samples_by_group"], [[20, 4000]] * 2)
    assert (result["held_days_by_group"] == [40, 0]).all()


def test_someone_who_is_due_in_two_programmes_takes_both_tests_and_the_sooner_result_counts(tmp_path):
    parts = {"everyone": {"assay": "pcr"}, "staff": {"who": "staff", "assay": "antigen", "confirm": "antigen"}}
    values = {"model": sir(fixed_days=9), "r0": 0, "days": 4, "replicates": 2, "population.infected": [5, 7]}
    values |= {"assays.pcr": {"sensitivity": 1, "specificity": 1, "delay": 3}} | PERFECT | two_groups(tmp_path)
    for in_order in (parts, dict(reversed(parts.items()))):
        result = epikit.run(**values, testing={"kind": "individual", "every": 9, "parts": in_order})
        assert result.attrs["engine"] == "agent"
        assert (result["tests"][:, 1] == 6000).all()
        assert (result["found"] == [0, 0, 7, 0, 5]).all()


def test_who_on_isolation_limits_the_noticing_and_a_part_states_the_spell_of_its_people(tmp_path):
    values = {"model": sir(fixed_days=30), "r0": 0, "days": 20, "replicates": 2, "population.infected": [5, 7]}
    values |= two_groups(tmp_path) | {"testing": {"kind": "individual", "start": 5, "rounds": 1}}
    noticing = {"daily": {"symptomatic": 1}, "days": 3}
    result = epikit.run(**values, control={"isolate": noticing | {"who": "staff"}})
    assert (result["found"].sel(day=[1, 5]) == [7, 5]).all()
    assert (result["held_days_by_group"] == [5 * 3, 7 * 3]).all()
    result = epikit.run(**values, control={"isolate": noticing | {"parts": {"staff": {"who": "staff", "days": 8}}}})
    assert (result["held_days_by_group"] == [5 * 3, 7 * 8]).all()


def test_each_part_of_isolation_leaves_its_people_their_own_share_of_contacts(tmp_path):
    parts = {"home": {"who": "residents", "contacts_kept": 0.5}, "away": {"who": "staff"}}
    control = {"isolate": {"at_infection": 1, "parts": parts}}
    values = {"model": "sir", "r0": 3, "days": 1, "replicates": 1, "measure_reproduction": True}
    result = epikit.run(**values, **two_groups(tmp_path), control=control)
    assert_reproduction(result, 3 * 0.5 * 3 / 9)


@pytest.mark.parametrize("measure", [{"close": {"unit": "everyone"}}, {"trace": {"contacts": 10000}}])
def test_only_those_whom_a_quarantine_is_for_are_held(tmp_path, measure):
    ((name, keys),) = measure.items()
    parts = {"short": {"days": 2}, "long": {"who": "staff", "days": 5}}
    values = {"model": sir(fixed_days=1), "r0": 0, "days": 9, "replicates": 2, "population.infected": [1, 0]}
    values |= two_groups(tmp_path, sizes=(10, 20))
    isolate = {"daily": {"symptomatic": 1}}
    result = epikit.run(**values, control={"isolate": isolate, name: keys | parts["long"]})
    assert (result["held_days_by_group"] == [0, 100]).all()
    result = epikit.run(**values, control={"isolate": isolate, name: keys | {"parts": parts}})
    assert (result["held_days_by_group"] == [20 if name == "close" else 18, 100]).all()  # a case is no contact


def test_the_units_of_a_city_are_numbered_from_one():
    city = ["model=seir", "population=city", "population.size=2000", "population.infected=0", "days=1", "replicates=1"]
    result = epikit.run(*city, "testing=antigen", "testing.who={class:[1,16]}")
    assert (result["samples_by_group"] == [50, 0, 0]).all()
    assert "They are numbered from 1 to 16." in refusal(*city, "testing=antigen", "testing.who={class:0}")


MEASURES = {
    "testing": "testing=pooled_pcr",
    "control.isolate": "control=self_isolate",
    "control.trace": "control=manual_trace",
    "control.close": "control=close_school control.close.unit=everyone control.close.threshold=9",
    "control.reduce": "control=lockdown",
    "control.vaccinate": "control=vaccinate",
}
NO_LIMITS = [
    "who=[0-19,20-39,40-64,65+]",
    "who=everyone",
    "when={watch:infections,over_days:99,above:0}",
    "parts.all={}",
]


@pytest.mark.parametrize("engine", ["auto", "agent"])
@pytest.mark.parametrize("measure", MEASURES)
def test_everyone_always_and_one_part_each_equal_the_plain_measure(measure, engine):
    plain = f"model=covid population=ages population.size=2000 days=40 replicates=5 engine={engine} {MEASURES[measure]}"
    expected = epikit.run(*plain.split())
    for limit in NO_LIMITS:
        result = epikit.run(*plain.split(), f"{measure}.{limit}")
        assert (result["in_force"].values[:, 1:] == expected["in_force"].values[:, 1:]).all()
        assert_same_numbers(result.drop_dims("measure"), expected.drop_dims("measure"))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("testing=antigen testing.who=staff", "which this population lacks. It has no groups: choose population=ages"),
        ("testing=antigen testing.who=65 population=ages", "Did you mean 65+?"),
        ("testing=antigen testing.who=[] population=ages", "that names nobody"),
        ("testing=antigen testing.who={class:A1,grade:B} population=school", "has no such people"),
        ("testing=antigen testing.who={klass:A1} population=school", "Did you mean class?"),
        ("testing=antigen testing.who=A population=school", "It is a label in the roster: write {grade: A}."),
        ("testing=antigen testing.parts.a.evry=3", "testing.parts.a.evry is not a key. Did you mean every?"),
        ("testing=antigen testing.parts.a.sensitivity=0.5", "Set assays.antigen.sensitivity"),
        ("testing=antigen testing.parts.a=3", "testing.parts.a is 3, but it must be a mapping"),
        ("control=lockdown control.reduce.start=9 control.reduce.parts.a.stop=3", "parts.a.stop is day 3, before"),
        (
            "population=ages control=vaccinate control.vaccinate.parts={a:{who:65+},b:{}}",
            "Give each part a who of its own",
        ),
        ("population=ages control=isolate control.isolate.parts={a:{},b:{who:65+}}", "Give each part a who of its own"),
        ("population=ages control=isolate control.isolate.who=65+ engine=chain", "cannot run control.isolate.who"),
        ("testing=antigen testing.parts={a:{},b:{}} engine=chain", "parts of testing that share people"),
        ("model=screening testing=pooled testing.who=staff", "has no use for testing.who"),
    ],
)
def test_people_and_parts_that_make_no_sense_are_refused_with_the_mend(overrides, words):
    assert words in refusal("model=seir", *overrides.split())


@pytest.mark.quick
def test_a_part_s_interval_displaces_the_weekdays_that_it_would_inherit():
    testing = {
        "kind": "individual",
        "weekdays": ["tue"],
        "parts": {"a": {"who": "65+", "every": 4}, "b": {"who": "0-19"}},
    }
    result = epikit.run(model="seir", population="ages", testing=testing, days=9, replicates=1)
    assert np.flatnonzero(result["tests"][0]).tolist() == [1, 2, 5, 9]
