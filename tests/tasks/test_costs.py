"""Prices, and the choice among policies."""

import numpy as np
import pytest

import epikit
from epikit.report.sweep.choice import efficient_frontier
from tests.support import answer_in, summary_of

PRICES = {"test": 3, "day_held": 5, "infection": 7, "hospital_day": 11, "death": 13, "dose": 17, "day_reduced": 19}


def test_each_item_is_its_count_times_its_price_and_the_total_is_their_sum():
    result = epikit.run(
        "control=[lockdown,vaccinate]",
        "control.reduce.by=0.25",
        "control.reduce.start=11",
        "control.reduce.stop=20",
        "testing.confirm=pcr",
        "assays.pcr.price=23",
        model="covid",
        testing="antigen",
        population={"infected": 1000},
        costs=PRICES,
        days=40,
        replicates=5,
        measure_reproduction=False,
    )
    living = 5000 - result["people"].sel(compartment="D", day=slice(10, 19))
    tests = result["tests_by_assay"]
    counts = {
        "test": tests.sel(assay="antigen") + tests.sel(assay="pcr") * 23 / 3,
        "day_held": result["held_days_by_reason"].drop_sel(reason="hospital").sum("reason"),
        "infection": result["infections"].sum("day"),
        "hospital_day": result["people"].sel(compartment="H").sum("day"),
        "death": result["people"].sel(compartment="D", day=40),
        "dose": result["vaccinations"].sum("day"),
        "day_reduced": 0.25 * living.sum("day"),
    }
    for item, count in counts.items():
        assert count.any()
        np.testing.assert_allclose(result["cost_by_item"].sel(item=item), count * PRICES[item], err_msg=item)
    np.testing.assert_allclose(result["total_cost"], result["cost_by_item"].sum("item"))


def test_closing_each_layer_costs_its_share_of_closing_all():
    def cost(layers):
        overrides = ["population.size=2000", "control.reduce.by=1", f"control.reduce.layers={layers}"]
        result = epikit.run(
            *overrides, "costs.day_reduced=1", model="seir", population="city", control="lockdown", days=7, replicates=1
        )
        return result["total_cost"].item()

    parts = [cost(f"[{layer}]") for layer in ("household", "school", "work", "community")]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(cost("null")) == 2000 * 7


def test_what_is_free_and_what_is_idle_are_named():
    text = summary_of(epikit.run("costs.test=1", model="seir", control="lockdown", days=5, replicates=2))
    assert "Nothing here is priced by costs.test." in text
    assert "count as free: infections (costs.infection) and reductions in contacts (costs.day_reduced)" in text


def test_paired_intervals_cover_the_true_difference():
    # The first day's force is known, so `difference` gives the true mean.
    scenario = {
        "model": "sir",
        "control": "lockdown",
        "days": 1,
        "control.reduce.by": [0, 0.3],
        "population.infected": 200,
    }
    scenario |= {"costs.infection": 2, "costs.day_reduced": 0.01, "uncertain.r0": {"low": 1, "high": 4}}
    truth = epikit.compare(epikit.sweep(**scenario, engine="difference", replicates=4096), "control.reduce.by")
    found = epikit.compare(epikit.sweep(**scenario, replicates=40, seed=list(range(150))), "control.reduce.by")
    for name in ("infections_averted", "extra_cost"):
        covered = (found[f"{name}_lower"] <= truth[name]) & (truth[name] <= found[f"{name}_upper"])
        assert covered.sel(control_reduce_by=0.3).mean() >= 0.93


def test_a_sweep_of_policies_leads_with_the_choice():
    grid = epikit.sweep(
        "control.reduce.by=0,0.2,0.7,0.70001",
        "costs.infection=10",
        "costs.day_reduced=0.2",
        "costs.currency=$",
        "population.infected=50",
        model="sir",
        control="lockdown",
        days=100,
        replicates=200,
    )
    found, cost = epikit.compare(grid, "control.reduce.by"), grid["total_cost"]
    np.testing.assert_allclose(found["extra_cost"], (cost - cost[0]).mean("replicate"))
    np.testing.assert_allclose(
        found["cost_per_infection_averted"][1:], (found["extra_cost"] / found["infections_averted"])[1:]
    )
    assert found["chance_cheapest"].values.tolist() == [1, 0, 0, 0]
    assert not found["dominated"][:3].any()
    text = summary_of(grid)
    assert "Lowest cost: cutting contacts by 0%" in text
    assert "Cutting contacts by 70%: averts" in text
    assert "but with no clear lead over cutting contacts by 70" in text
    unpriced = summary_of(grid.drop_vars(["total_cost", "cost_by_item"]))
    assert "cannot tell cutting contacts by 70% from cutting contacts by 70.001%" in unpriced
    assert epikit.plot(grid, "frontier").axes[0].get_ylabel() == "Extra cost ($)"


def test_an_option_that_is_worse_on_both_counts_is_dominated():
    grid = epikit.sweep("costs.infection=10", model="sir", engine="ode", control=["none", "lockdown"], days=2000)
    assert epikit.compare(grid, "control")["dominated"].values.tolist() == [True, False]
    assert (
        "No measures is dominated: a lockdown (contacts cut by 60%) has fewer infections and costs less."
        in summary_of(grid)
    )
    with pytest.raises(epikit.ScenarioError, match="r0 was not swept"):
        epikit.compare(grid, "r0")


def test_the_frontier_passes_over_an_option_that_a_mix_of_two_others_beats():
    assert efficient_frontier(np.array([0, 1, 4, 5, 3]), np.array([0, 3, 4, 9, 6])) == [0, 2, 3]


def test_one_run_is_priced_and_ranks_options_only_without_chance():
    settings = {"model": "sir", "control": ["none", "lockdown"], "costs.infection": 1, "population.infected": 50}
    assert "It costs" in summary_of(epikit.run("costs.infection=2", engine="difference"))
    assert "60%): averts" in summary_of(epikit.sweep(**settings, engine="difference"))
    by_chance = epikit.sweep(**settings, replicates=1)
    assert answer_in(summary_of(by_chance)).startswith("One run of each cannot rank the options")
    assert epikit.compare(by_chance, "control")["extra_cost_lower"].isnull().all()


def test_the_campus_costs_what_the_study_says_and_can_be_set_against_no_screening():
    grid = epikit.sweep(example="campus", testing=["none", "individual"], replicates=50)
    assert (grid["total_cost"].mean("replicate") / 5000).values == pytest.approx([0, 468], rel=0.02)
