"""Whole policies against values from independent programs, and against published studies."""

import math

import pytest

import epikit
from tests.engines.ladder import LADDER
from tests.support import ERRORS, assert_same_distribution, assert_share, summary_of

ASSAYS = {
    "pcr": {"sensitivity": 0.95, "specificity": 1, "delay": 2},
    "antigen": {"sensitivity": 0.9, "specificity": 1},
}
LATE = {"at_onset": 0.8, "delay": 2}
DAILY_TESTS = {"days": 0, "test": "antigen", "test_days": [1, 2, 3, 4, 5]}


def screening(assay, **more):
    return {"testing": {"kind": "individual", "assay": assay, "every": 3, "stagger": True, **more}}


def tracing(**spell):
    trace = {"success": 0.7, "delay": 1, "days": 10, "contacts": 0} | spell
    return {"control": {"isolate": {"at_onset": 0.8, "delay": 1}, "trace": trace}}


# The policy; mean infections and their standard error, and R, from a separate simulation of the rules.
REFERENCE = {
    "nothing": ({}, 12966, 20.2, 2.001),
    "late isolation": ({"control": {"isolate": LATE}}, 8185, 14.6, 1.684),
    "some refuse": ({"control": {"isolate": LATE | {"adherence": 0.7}}}, 9478, 15.8, 1.779),
    "leaky isolation": ({"control": {"isolate": LATE | {"contacts_kept": 0.25}}}, 9222, 15.9, 1.765),
    "short isolation": ({"control": {"isolate": {"at_onset": 0.8, "days": 2}}}, 4919, 9.1, 1.568),
    "rapid tests": (screening("antigen"), 542, 1.2, 0.644),
    "slow tests": (screening("pcr"), 3689, 7.7, 1.323),
    "some never test": (screening("antigen", participation=0.6), 2110, 5.2, 1.187),
    "quarantine": (tracing(), 2115, 4.8, 1.081),
    "half keep quarantine": (tracing(adherence=0.5), 3310, 6.9, 1.289),
    "test to stay": (tracing(**DAILY_TESTS), 2221, 5.1, 1.099),
    "test to release": (tracing(test="antigen", test_days=[1], release_on_negative=True), 3720, 7.5, 1.355),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_each_rule_matches_the_reference(name):
    policy, infections, error, reproduction = REFERENCE[name]
    people, replicates = {"size": 10**6, "infected": 200}, 60 if "testing" in policy else 600
    result = epikit.run(
        model=LADDER,
        r0=2,
        population=people,
        days=28,
        replicates=replicates,
        assays=ASSAYS,
        measure_reproduction=True,
        **policy,
    )
    runs = result["total_infections"].values
    assert abs(runs.mean() - infections) <= ERRORS * math.hypot(error, runs.std() / math.sqrt(runs.size))
    assert result["policy_reproduction"] == pytest.approx(reproduction, rel=0.03)


@pytest.mark.parametrize(
    "policy",
    [
        {
            "control": {
                "isolate": {
                    "at_onset": 0.8,
                    "delay": [0.3, 0.2, 0.5],
                    "adherence": 0.7,
                    "days": 3,
                    "contacts_kept": 0.3,
                }
            }
        },
        {"control": {"isolate": {"daily": {"latent": 0.1, "asymptomatic": 0.2}, "delay": 6, "days": 4, "start": 5}}},
        {
            "testing": {"kind": "individual", "assay": "antigen", "confirm": "pcr", "weekdays": ["mon", "thu"]},
            "control": {"isolate": {"adherence": 0.6, "at_onset": 0.5, "delay": 1}},
        },
        {
            "testing": {"kind": "pooled", "assay": "antigen", "pool_size": 6, "capacity": 70},
            "control": {"isolate": {"days": 2, "contacts_kept": 0.5, "adherence": 0.8}},
        },
        {
            "testing": {"kind": "pooled", "assay": "pcr", "confirm": "antigen", "pool_size": 4, "every": 1},
            "stop_when_over": True,
        },
        {
            "testing": {"kind": "individual", "assay": "pcr", "every": 1},
            "control": {"isolate": {"adherence": 0.5, "days": 3}},
        },
    ],
)
def test_chain_and_agent_agree(policy):
    assays = {name: keys | {"specificity": 0.98} for name, keys in ASSAYS.items()}
    values = {"model": LADDER, "r0": 2.5, "population": {"size": 300, "infected": 6}, "days": 30, "replicates": 3000}
    chain, agent = (epikit.run(engine=engine, assays=assays, **values, **policy) for engine in ("chain", "agent"))
    for name in ("total_infections", "total_tests", "total_quarantines", "missed_at_end"):
        assert_same_distribution(chain[name], agent[name])
    assert_same_distribution(chain["found"].sum("day"), agent["found"].sum("day"))
    for reason in ("ill", "false_positive", "waiting"):
        assert_same_distribution(*(result["held_days_by_reason"].sel(reason=reason) for result in (chain, agent)))


@pytest.mark.parametrize(
    ("overrides", "reproduction"),
    [
        ("testing.assay=pcr testing.every=3", 0.29),
        ("testing.every=3", 0.49),
        ("testing.assay=pcr testing.every=7", 1.16),
        ("testing.every=7", 1.34),
        ("testing.assay=pcr testing.every=7 assays.pcr.before_contacts=false assays.pcr.delay=1", 1.82),
        ("testing.assay=pcr testing.every=14", 1.81),
    ],
)
def test_screening_gives_the_r_of_larremores_mean_curves(overrides, reproduction):
    result = epikit.run(*overrides.split(), example="test_frequency", replicates=1)
    assert result["policy_reproduction"] == pytest.approx(reproduction, abs=0.03)


def test_the_measles_school_matches_its_source():
    size = epikit.run(example="measles_school", days=60, replicates=5000)["total_infections"]
    assert size.mean() == pytest.approx(5.86, rel=0.1)
    for cases, chance in ((5, 0.46), (10, 0.19), (20, 0.02)):
        assert_share(size >= cases, chance, rounding=0.005)
    assert epikit.run(example="measles_school", days=60, control={"isolate": None, "close": None})[
        "total_infections"
    ].mean() == pytest.approx(58, rel=0.1)


@pytest.mark.parametrize(("r0", "success", "percent"), [(1.5, 0, 40), (1.5, 0.4, 83), (2.5, 0.8, 87), (3.5, 1, 99)])
def test_tracing_controls_outbreaks_as_hellewell_found(r0, success, percent):
    result = epikit.run(f"control.trace.success={success}", example="contact_tracing", r0=r0)
    late_onsets = result["flow"].sel(transition="onset", day=slice(84, 112)).sum("day")
    assert 100 * ((late_onsets == 0) & ~result["takes_off"]).mean() == pytest.approx(percent, abs=12)


def test_measured_r_is_the_one_worked_out_where_both_can_be_had():
    values = {"model": LADDER, "r0": 3, "population": "ages", "population.immune": [0, 0.5, 0.2, 0], "replicates": 1}
    values |= {"control": {"isolate": LATE, "reduce": {"by": 0.2}}, "measure_reproduction": True, "days": 5}
    exact = epikit.run(**values)
    measured = epikit.run(**values, testing={"kind": "individual", "sensitivity": 0, "every": 30})
    assert "policy_reproduction_error" not in exact
    gap = abs(measured["policy_reproduction"] - exact["policy_reproduction"])
    assert gap <= ERRORS * measured["policy_reproduction_error"] < 0.07


def test_r_under_the_policy_leads_the_paragraph_fills_a_column_and_can_be_a_goal():
    values = {"model": LADDER, "r0": 2, "replicates": 20, "days": 150, "testing": "antigen", "testing.stagger": True}
    assert "set measure_reproduction=true" in summary_of(epikit.run(**values))
    assert "one case infects, is 0.6" in summary_of(epikit.run(**values, measure_reproduction=True))
    assert "R is at the start, under the whole policy" in summary_of(
        epikit.sweep("testing.every=2,9", **values, measure_reproduction=True)
    )
    goal = [
        "task=search",
        "task.goal=policy_reproduction < 1",
        "task.vary.testing.every=[2,3,9]",
        "task.minimize=total_tests",
    ]
    assert epikit.run(*goal, **values)["best_testing_every"] == 3
