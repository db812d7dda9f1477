"""Transmission that changes with time and by layer, R by day, and hospital beds."""

import numpy as np
import pytest

import epikit
from epikit.base.tree import with_values
from tests.support import assert_mean, assert_same_numbers, public_data, refusal, sir, summary_of, write

ENGINES = ["ode", "exact", "chain", "agent"]


def test_a_season_gives_its_final_size():
    result = epikit.run("model.season={amplitude:0.3,peak:200}", model="sir", r0=1.6, engine="ode", days=365)
    assert result["attack_rate"] == pytest.approx(0.6707, abs=5e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_day_has_its_factor_times_the_season(engine):
    changes = {
        "transmission_rate": 1e-3,
        "transitions.infection.to": "R",
        "season": {"amplitude": 0.5, "peak": "2022-02-27", "period": 40},
    }
    changes["transmission_factor"] = {2: 1, "2022-03-07": 3}
    people = {"size": 100_000, "infected": 50_000}
    result = epikit.run(
        model=with_values(sir(mean_days=10**9), changes),
        start_date="2022-03-01",
        engine=engine,
        population=people,
        days=8,
        replicates=200,
    )
    for day in range(1, 9):
        time = day - 0.5 * (engine in ("ode", "exact"))
        factor = np.interp(time, [2, 6], [1, 3]) * (1 + 0.5 * np.cos(2 * np.pi * (time + 2) / 40))
        expected = result["people"].sel(day=day - 1, compartment="S") * -np.expm1(-5e-4 * factor)
        assert_mean(result["flow"].sel(day=day, transition="infection") - expected, 0, rounding=0.1 * (engine == "ode"))


def test_the_ode_does_not_step_over_a_short_burst():
    values = {"model": with_values(sir(mean_days=10**9), {"transmission_rate": 1}), "engine": "ode", "days": 400}
    result = epikit.run(**values, **{"model.transmission_factor": {299: 0, 300: 1, 301: 0}})
    assert result["total_infections"] == pytest.approx(5000 / (1 + 999 / np.e), rel=1e-5)


def test_the_factor_leaves_the_minutes_that_tracing_sees():
    values = {
        "model": "school",
        "control": "trace",
        "control.trace.min_minutes": 15,
        "model.outside_rate": 0,
        "replicates": 30,
    }
    assert_same_numbers(
        *(
            epikit.run(**values | change)[["held"]]
            for change in ({"model.transmission_factor": 0}, {"model.transmission_per_second": 0})
        )
    )


@pytest.fixture
def layers(tmp_path):
    files = {"home": write(tmp_path / "home.csv", "1,2\n3,1"), "school": write(tmp_path / "school.csv", "3,0\n0,0")}
    write(tmp_path / "half.csv", "4,2\n3,1")
    write(tmp_path / "all.csv", "7,2\n3,1")
    return {
        "population": "ages",
        "population.pyramid": write(tmp_path / "pyramid.csv", "group,people\nyoung,60000\nold,40000"),
        "population.matrix": {"home": files["home"], "school": {"file": files["school"], "weight": 2}},
        "population.infected": [20, 20],
    }


@pytest.mark.parametrize("engine", ENGINES)
def test_reducing_a_layer_is_the_matrix_without_those_contacts(engine, layers):
    reduce = {"reduce": {"by": 0.5, "layers": ["school"]}}
    result = epikit.run(
        model="sir", r0=3, control=reduce, engine=engine, days=300, replicates=20, measure_reproduction=True, **layers
    )
    exposure = np.array([[4, 2], [3, 1]]) * 3 / max(abs(np.linalg.eigvals([[7, 2], [3, 1]])))
    shares = np.ones(2)
    for _ in range(200):
        shares = 1 - (1 - 20 / np.array([60_000, 40_000])) * np.exp(-exposure @ shares)
    for runs, share in zip(result["group_attack_rate"].T, shares, strict=True):
        assert_mean(runs, share, rounding=1e-5)
    for day in (1, 40, 300):
        left = result["people"].sel(day=day, compartment="S").values[0] / [60_000, 40_000]
        assert result["reproduction"][0, day] == pytest.approx(max(abs(np.linalg.eigvals(exposure * left))), rel=1e-6)


def test_layers_can_be_typed_as_overrides_and_rerun_from_anywhere(layers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    common = ["model=sir", "population=ages", "population.pyramid=pyramid.csv", "engine=ode"]
    whole = epikit.run(*common, "population.matrix={home:home.csv,school:{file:school.csv,weight:2}}")
    dotted = epikit.run(
        *common,
        "population.matrix.home=home.csv",
        "population.matrix.school.file=school.csv",
        "population.matrix.school.weight=2",
    )
    summed = epikit.run(*common, "population.matrix=all.csv")
    monkeypatch.chdir(tmp_path.parent)
    for other in (dotted, summed, epikit.rerun(whole)):
        np.testing.assert_allclose(other["people"], whole["people"], atol=1e-3)


def test_shanghais_four_settings_give_the_final_size_of_their_sum():
    name = "mixing/China_subnational_Shanghai_{}_18.csv"
    weights = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
    matrix = {
        key: {"file": public_data(name.format(f"F_{key}_setting")), "weight": weight} for key, weight in weights.items()
    }
    people = {"population.pyramid": public_data(name.format("age_distribution")), "population.matrix": matrix}
    result = epikit.run(model="sir", population="ages", engine="ode", days=400, **people)
    assert result["attack_rate"] == pytest.approx(0.737, abs=5e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_r_by_day_counts_the_susceptible_the_factor_reductions_and_isolation(engine):
    control = {"isolate": {"at_infection": 0.25}, "reduce": {"by": 0.2, "trigger": 50}}
    values = {"model.transmission_factor": {0: 1, 50: 2}, "population.vaccinated": 0.3, "days": 50, "replicates": 5}
    model = with_values(
        sir(mean_days=5),
        {"compartments.V.role": "vaccinated", "transitions.b": {"from": "V", "to": "I", "susceptibility": 0.4}},
    )
    result = epikit.run(model=model, r0=3, control=control, engine=engine, measure_reproduction=True, **values)
    exposed = result["people"].sel(compartment="S") + 0.4 * result["people"].sel(compartment="V")
    reduced = 1 - 0.2 * (result["infected"].shift(day=1) > 50)
    np.testing.assert_allclose(
        result["reproduction"], 3 * 0.75 * exposed / 5000 * reduced * (1 + result["day"] / 50), rtol=1e-9
    )


def test_r_by_day_on_a_network_is_that_of_the_days_rate():
    values = {
        "model": sir(mean_days=5),
        "population": "city",
        "population.size": 1000,
        "population.infected": 0,
        "replicates": 1,
    }
    changing = epikit.run(
        "model.transmission_factor={0:0.1,40:3}",
        "model.transmission_rate=1",
        measure_reproduction=True,
        days=40,
        **values,
    )
    for day in (0, 7, 33):
        steady = epikit.run(f"model.transmission_rate={0.1 + 2.9 * day / 40}", days=1, **values)
        assert changing["reproduction"][0, day] == pytest.approx(steady["basic_reproduction"].item(), rel=2e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_branches_sum_to_their_flow_and_give_the_admissions(engine):
    result = epikit.run(model="covid", engine=engine, replicates=20, days=400, measure_reproduction=False)
    branches = result["branch_flow"].sel(branch=["discharge_to_R", "discharge_to_D"])
    np.testing.assert_allclose(branches.sum("branch"), result["flow"].sel(transition="discharge"), atol=1e-6)
    np.testing.assert_allclose(branches.sum("day")[:, 1], result["total_deaths"], atol=1e-4)
    np.testing.assert_allclose(result["in_hospital"], result["people"].sel(compartment="H"))


@pytest.mark.parametrize(("cut", "day", "peak"), [(0.3, 37, 2375), (0.5, 73, 1058)])
def test_the_beds_are_full_when_chimes_equations_say(cut, day, peak):
    result = epikit.run(f"control.reduce.by={cut}", example="hospital_beds")
    # CHIME's patients stay infectious, and its chance of infection is the force itself, not 1 − exp(−force).
    assert day <= result["day_full"].median() <= day + 1
    assert result["peak_in_hospital"].mean() == pytest.approx(peak, rel=0.03)


def test_the_summary_and_figures_say_when_the_beds_are_full():
    result = epikit.run(example="hospital_beds")
    assert "The 500 beds are full on 30 April; 29 April to 1 May in 9 runs of 10." in summary_of(result)
    (axes,) = epikit.plot(result, "beds").axes
    assert axes.get_xlabel() == "Date, from 24 March 2020"
    assert [line.get_ydata()[0] for line in axes.lines if line.get_label() == "500 beds"] == [500]


def test_a_sweep_shows_beds_that_fill_and_beds_that_never_do():
    merged = epikit.sweep("control.reduce.by=0.3,0.8", example="hospital_beds", replicates=20)
    assert "not reached" in summary_of(merged)
    assert "The 500 beds are not full in any run" in summary_of(merged.isel(control_reduce_by=1))
    assert any(line.get_label() == "500 beds" for axes in epikit.plot(merged, "comparison").axes for line in axes.lines)


@pytest.mark.parametrize("goal", ["peak_in_hospital < 500", "day_full > 600"])
def test_a_search_keeps_within_the_beds(goal):
    values = {"example": "hospital_beds", "days": 600, "replicates": 40}
    best = epikit.run("task=search", f"task.goal={goal}", **values)["best_control_reduce_by"].item()
    enough, less = (epikit.run(f"control.reduce.by={by}", **values)["day_full"] for by in (best + 0.01, best - 0.03))
    assert enough.isnull().all()
    assert less.notnull().all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            "model.season={amplitude:0.2,peak:2022-01-15}",
            "model.season.peak is 2022-01-15, but a date needs start_date",
        ),
        ("model.season={amplitude:20,peak:1}", "For 20% each way, write 0.2"),
        ("model.season={amplitude:0.2}", "model.season.peak is missing"),
        (
            "model.transmission_factor={2022-01-15:1}",
            "A day in model.transmission_factor is 2022-01-15, but a date needs",
        ),
        ("model.transmission_factor={3:-1}", "model.transmission_factor of day 3 is -1"),
        ("population=ages control=lockdown control.reduce.layers=[school]", "give population.matrix by layer"),
    ],
)
def test_a_change_that_cannot_be_is_refused(overrides, message):
    assert message in refusal("model=sir", *overrides.split())


def test_a_search_does_not_vouch_for_beds_beyond_the_last_day():
    goal = ["task=search", "task.goal=day_full > 200", "task.vary.control.reduce.by=[0.6]"]
    assert not epikit.run(*goal, example="hospital_beds", days=50, replicates=5)["goal_met"]
