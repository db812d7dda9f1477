"""Variants, and transitions that feel a force of their own."""

import numpy as np
import pytest

import epikit
from tests.support import assert_conserves_people, assert_mean, assert_same_distribution, refusal, sir

ENGINES = ["chain", "difference", "ode", "exact", "agent"]


def two_strains(**feels):
    compartments = {"S": {"role": "susceptible"}, "R": {"role": "immune"}}
    transitions = {}
    for name, infectiousness in (("I1", 1), ("I2", 1.5)):
        compartments[name] = {"role": "symptomatic", "infectiousness": infectiousness}
        transitions[f"to_{name}"] = {"from": "S", "to": name, "susceptibility": 1, "infected_by": feels.get(name, name)}
        transitions[f"from_{name}"] = {"from": name, "to": "R", "mean_days": 5}
    model = {"compartments": compartments, "transitions": transitions, "transmission_rate": 0.26}
    return {"model": model | {"initial": {"I1": 0.99, "I2": 0.01}}, "r0": None, "days": 300}


MILLION = {"engine": "ode", "population.size": 10**6, "population.infected": 100}


@pytest.mark.quick
def test_of_two_strains_with_their_own_forces_the_stronger_takes_over():
    result = epikit.run(**two_strains(), **MILLION).sel(replicate=0)
    share = result["people"].sel(compartment="I2") / result["infected"]
    np.testing.assert_allclose(share.sel(day=[10, 20, 40]), [0.036, 0.120, 0.644], atol=5e-4)
    assert result["attack_rate"].item() == pytest.approx(0.777, abs=5e-4)
    assert result["basic_reproduction"].item() == pytest.approx(0.26 * 5 * 1.5)
    assert "feel the force of all" not in result.attrs["notes"]


@pytest.mark.quick
def test_forces_that_feed_each_other_have_the_r_of_their_next_generation_matrix():
    result = epikit.run(**two_strains(I1="I2", I2="I1"), **MILLION)
    assert result["basic_reproduction"].item() == pytest.approx(0.26 * 5 * np.sqrt(1.5))


@pytest.mark.quick
@pytest.mark.parametrize(("escape", "expected"), [(0, [581394, 4560]), (0.5, [571029, 532888])])
def test_a_variant_infects_as_many_as_a_plain_program_says(escape, expected):
    variant = {"transmission": 1.4, "escape": escape, "imports": {60: 10}}
    result = epikit.run(model="sir", r0=1.5, days=600, **MILLION, **{"model.variants.new": variant})
    assert result["variant"].values.tolist() == ["original", "new"]
    np.testing.assert_allclose(result["infections_by_variant"].sum("day")[0], expected, rtol=1e-3)
    np.testing.assert_allclose(result["variant_reproduction"], [1.5, 2.1])
    assert result["basic_reproduction"].item() == pytest.approx(1.5)


@pytest.mark.parametrize("engine", ["chain", "difference", "ode", "agent"])
def test_a_variant_that_is_never_imported_changes_nothing(engine):
    values = {"model": "covid", "engine": engine, "days": 60, "replicates": 4, "population.size": 3000}
    values |= {
        "control": ["vaccinate", "isolate"],
        "control.isolate.at_onset": 0.3,
        "control.isolate.daily.symptomatic": 0,
    }
    plain, result = epikit.run(**values), epikit.run(**values, **{"model.variants.new": {"escape": 0.7}})
    np.testing.assert_allclose(result["people"].sel(compartment=plain["compartment"]), plain["people"], atol=1e-3)
    np.testing.assert_allclose(result["reproduction"], plain["reproduction"], atol=1e-6)


@pytest.mark.parametrize(("engine", "population"), [*((engine, "town") for engine in ENGINES), ("agent", "random")])
def test_a_twin_takes_its_share_of_the_first_cases(engine, population):
    values = {"model": "sir", "r0": 4, "days": 150, "replicates": 300, "engine": engine, "population": population}
    people = {"population.size": 1000, "population.infected": 30, "model.variants.twin.imports": {0: 10}}
    result = epikit.run(**values | people)
    assert_conserves_people(result, 1000)
    infections = result["infections_by_variant"].sum("day")
    np.testing.assert_allclose(infections.sum("variant"), result["total_infections"])
    assert_mean(infections.sel(variant="twin") / infections.sum("variant"), 0.25, rounding=1e-6)
    np.testing.assert_allclose(result["variant_reproduction"], 4)


def test_chain_and_agent_agree_on_variants_under_tests_and_doses():
    variants = {
        "fast": {"transmission": 1.3, "escape": 0.3, "imports": {10: 10}, "parameters": {"latent_days": 1.5}},
        "sly": {"escape": 1, "imports": {25: {"65+": 10}}},
    }
    values = {"model": "covid_loads", "population": "ages", "population.size": 1500, "model.variants": variants}
    values |= {"testing": "pooled_pcr", "testing.every": 9, "control": "vaccinate", "days": 50, "replicates": 200}
    chain, agent = (epikit.run(**values, engine=engine, measure_reproduction=False) for engine in ("chain", "agent"))
    for variant in chain["variant"].values:
        assert_same_distribution(
            *(each["infections_by_variant"].sel(variant=variant).sum("day") for each in (chain, agent))
        )


def first_hazards(model):
    """The hazard of the variant `new` for each compartment's people, over that of the susceptible."""
    population = {"size": 10**9, "infected": 0, "immune": 0.2, "vaccinated": 0.3}
    variant = {"escape": 0.4, "imports": {0: 1000}}
    model |= {"variants": {"new": variant}}
    people = epikit.run(model=model, engine="difference", days=1, population=population)["people"][0]
    lost = 1 - people.sel(day=1) / people.sel(day=0)
    return (lost / lost.sel(compartment="S")).to_series().to_dict()


@pytest.mark.quick
def test_escape_closes_its_share_of_the_gap_to_full_susceptibility():
    hazards = first_hazards(sir(mean_days=5))
    assert (hazards["R"], hazards["vaccinated"]) == pytest.approx((0.4, 0.4), rel=1e-5)
    leaky = sir(mean_days=5)
    leaky["compartments"]["V"] = {"role": "vaccinated"}
    leaky["transitions"]["breakthrough"] = {"from": "V", "to": "I", "susceptibility": 0.1}
    assert first_hazards(leaky)["V"] == pytest.approx(0.1 + 0.9 * 0.4, rel=1e-5)


@pytest.mark.quick
def test_who_has_had_a_later_variant_is_immune_to_the_earlier():
    variants = {"a": {"escape": 1, "imports": {200: 10}}, "b": {"escape": 1, "imports": {0: 10}}}
    result = epikit.run(
        model="sir", r0=8, days=300, **MILLION | {"population.infected": 0}, **{"model.variants": variants}
    )
    infections = result["infections_by_variant"].sum("day")[0]
    assert infections.sel(variant="b") > 0.999e6
    assert infections.sel(variant="a") < 11


@pytest.mark.quick
def test_r_by_day_follows_the_variant_that_takes_over():
    variant = {"transmission": 2, "imports": {0: 1}, "parameters": {"infectious_days": 10}}
    values = {"model": "sir", "r0": 0.5, "days": 100, "measure_reproduction": True, "model.variants.new": variant}
    result = epikit.run(**values, **MILLION | {"population.size": 10**12, "population.infected": 999})
    np.testing.assert_allclose(result["reproduction"][0, [0, -1]], [0.999 * 0.5 + 0.001 * 2, 2], rtol=1e-4)


def test_copies_share_beds_wards_and_treatments():
    values = {"model": "covid", "days": 40, "replicates": 20, "population.size": 3000, "population.infected": 60}
    values |= {"model.variants.new.imports": {0: 60}, "model.compartments.H.capacity": 6, "measure_reproduction": False}
    result = epikit.run(**values)
    patients = result["people"].sel(compartment=["H", "H_new"]).sum("compartment")
    assert (result["in_hospital"] == patients).all()
    assert (result["day_full"] == (patients >= 6).argmax("day")).all()
    flows = epikit.run(**values, control="manual_trace", **{"control.trace.moves": {"E": "R"}})["flow"]
    assert flows.sel(transition="treatment_E_new_to_R_new").any()
    isolated = epikit.run("model.variants.new.imports={0:50}", model="seiqr", control="strict", days=5, replicates=2)
    assert isolated["people"].sel(compartment="Q_new").any()


def test_a_fit_observes_a_transition_with_its_copies(tmp_path):
    values = {"model": "seir", "r0": 1.3, "model.variants.new.imports": {10: 50}, **MILLION}
    onsets = epikit.run(**values, **{"model.variants.new.transmission": 1.6})["flow"].sel(
        transition=["onset", "onset_new"]
    )
    onsets.sum("transition")[0, 1:].round().to_series().rename("cases").to_csv(tmp_path / "cases.csv")
    task = {"task.data": tmp_path / "cases.csv", "task.observe": "onset", "task.cumulative": False}
    fit = epikit.run("task=fit", "task.estimate={model.variants.new.transmission:{low:1,high:3}}", **values | task)
    assert fit["estimate"].item() == pytest.approx(1.6, rel=0.005)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("model.variants.new.escape=40", "For 40%, write 0.4"),
        ("model.variants.new.parameters.latent_day=3", "Did you mean latent_days?"),
        ("model.variants.original.escape=1", "and not original"),
        (" ".join(f"model.variants.v{n}.escape=0" for n in range(11)), "the limit is 10"),
        ("model.transitions.onset.infected_by=I", "is for a transition by contact"),
        ("model.transitions.infection.infected_by=[R]", "immune people infect nobody"),
        ("model.transitions.infection.infected_by=[E]", "names no infectious compartment"),
    ],
    ids=lambda text: text[:40],
)
def test_variants_and_forces_that_make_no_sense_are_refused(overrides, words):
    assert words in refusal("model=seir", *overrides.split())
