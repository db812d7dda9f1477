import pytest

import epikit
from epikit.scenario.keys.formula import parse
from tests.support import MEASLES, assert_mean, refusal, sir, summary_of, write

pytestmark = pytest.mark.quick


def test_a_plain_file_runs_as_written(tmp_path):
    write(tmp_path / "model/measles.yaml", MEASLES)
    result = epikit.run(model="measles", r0=12, days=400, config_dir=tmp_path)
    assert result["basic_reproduction"] == pytest.approx(12)
    dead = result["people"].sel(day=400, compartment="D")
    assert_mean(dead - 0.002 * result["total_infections"], 0)
    assert "No r0 was given" in epikit.run(model="measles", replicates=1, config_dir=tmp_path).attrs["notes"]


def test_parameters_may_build_on_each_other_and_on_r0():
    model = sir(mean_days="stay") | {"parameters": {"stay": "2 * half", "half": "r0 ** 2"}, "transmission_rate": 1}
    assert epikit.run(model=model, r0=2, replicates=1)["basic_reproduction"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.transitions.onset.to={I:0.5,R:0.4}", "sum to 0.9, not 1"),
        ("model.transitions.onset.to=X", "names X, which is not a compartment"),
        ("model.transitions.onset.rate=1", "has rate and mean_days"),
        ("model.transitions.onset.mean_days=null", "does not say when it happens"),
        ("model.transitions.onset.stage=2", "Did you mean stages?"),
        ("model.transitions.onset.stages=3", "each stage lasts at least a day"),
        ("model.transitions.infection.stages=3", "only with mean_days"),
        ("model.transitions.infection.from=I", "infected already"),
        ("model.parameters.latent_days=exp(1)", "calls a function"),
        ("model.parameters.latent_days=9**9**9", "too large"),
        ("model.parameters.latent_days=1/0", "too large or undefined"),
        ("model.parameters.latent_days=2^3", "written **"),
        ("model.parameters.latent_days=latent_days", "depends on itself"),
        ("model.parameters.latent_days=infectious_day", "Did you mean infectious_days?"),
        ("model.parameters.latent_days=1 - 3", "mean_days is latent_days (that is -2), but it must be above 0"),
        ("model.parameters.latent_days=[1,2]", "has no groups"),
        ("model.parameters.latent_day=3", "used by no formula. Use it or remove it. Did you mean latent_days?"),
        ("model.compartments.I.role=symptomtic", "Did you mean symptomatic?"),
        ("model.compartments.R.infectiousness=1", "immune people infect nobody"),
        ("model.compartments.I.infectiousness=[]", "is an empty list"),
        ("model.compartments.I.infectiousness=0", "no infectious compartment"),
        ("model.initial=R", "first cases are infected"),
        ("model.transmission_rate=0.5", "r0 has no effect"),
        ("model.transitions.recovery.to=I", "can stay infectious for ever"),
    ],
)
def test_a_faulty_disease_is_refused_by_name(override, message):
    assert message in refusal("model=seir", override)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "(1).real",
        "[1][0]",
        "'a'",
        "1 if 1 else 2",
        "lambda: 1",
        "1 < 2",
        "True",
        "1j",
        "1 # 2",
        "1,5",
    ],
)
def test_a_formula_is_arithmetic_and_nothing_else(text):
    with pytest.raises(epikit.ScenarioError):
        parse(text, "key")


def test_a_condition_joins_comparisons():
    condition = parse("0 < a <= 2 and not (b.c == 1 or a > 5)", "key", condition=True)
    assert condition.evaluate({"a": [1, 2, 3, 1], "b.c": [0, 1, 0, 2]}).tolist() == [True, False, False, True]


def test_two_infections_into_separate_infectious_courses_get_a_warning():
    def notes(second_course):
        model = sir(mean_days=5)
        model["compartments"] |= {"E": {"role": "latent"}, "J": {"role": "symptomatic", "infectiousness": 1.5}}
        model["transitions"] |= {
            "other": {"from": "S", "to": "E", "susceptibility": 1},
            "onset": {"from": "E", "to": second_course, "mean_days": 2},
            "clearance": {"from": "J", "to": "R", "mean_days": 5},
        }
        return summary_of(epikit.run(model=model, r0=2, engine="ode"))

    assert "Warning: infection and other both feel the force of all infectious people" in notes("J")
    assert "both feel" not in notes("I")
