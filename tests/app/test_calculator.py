"""From a study's `ask` to fields, and from their texts to a job."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import epikit
from epikit.app import answers
from epikit.app.calculator import Calculator
from epikit.app.fields import ChoiceField, NumberField, Refusal
from epikit.app.site import Site
from epikit.base.checks import Bounds
from epikit.config.compose import Composer
from epikit.report.writers.summary import contents
from epikit.tasks import TASK_KEYS, prepare
from tests.support import assert_same_numbers, refusal, write

COMPOSER = Composer(tasks=TASK_KEYS)
EXAMPLES = Site(COMPOSER, []).examples
MEASLES = "example=measles_school"


def calculator(*overrides):
    return Calculator(COMPOSER, overrides)


def config_for(study, query):
    return study.job(study.read_query(query)).config


def test_every_example_that_simulates_asks():
    names = COMPOSER.folders.get_group_options("example")
    simulating = [name for name in names if COMPOSER.compose({"example": name})["task"]["kind"] == "simulate"]
    assert list(EXAMPLES) == simulating


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_starts_as_itself_and_takes_every_choice_and_both_ends_of_every_slider(example):
    study = calculator(f"example={example}")
    assert config_for(study, "") == prepare(COMPOSER.compose({"example": example}), compare_by_default=True).config
    for key, field in study.fields.items():
        ends = field.options if isinstance(field, ChoiceField) else [f"{field.stops()[end]:g}" for end in (0, -1)]
        first, *others = (study.job(study.read([(key, text)])).config for text in ends)
        assert first not in others


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_config_runs_to_the_pages_numbers_and_the_title_is_known_beforehand(example, command, folder):
    study = calculator(f"example={example}", "replicates=3", "days=30", "measure_reproduction=false")
    key, field = next(iter(study.fields.items()))
    texts = study.read([(key, f"{field.stops()[3]:g}")])
    text = answers.config_text(study, texts)
    write(folder / "scenario.yaml", text)
    status, _, err = command(*text.splitlines()[0].split("epikit ")[1].split(), "figures=false")
    assert status == 0, err
    on_the_page = study.job(texts).run()
    assert_same_numbers(epikit.load("runs/latest"), on_the_page)
    assert study.title(texts) == contents(on_the_page).answer.title == contents(epikit.load("runs/latest")).answer.title


def test_a_choice_replaces_the_whole_piece():
    study = calculator(MEASLES, "control.isolate.days=3")
    assert config_for(study, "control=none")["control"] == {}
    assert (
        config_for(study, "control=self_isolate")["control"] == COMPOSER.compose({"control": "self_isolate"})["control"]
    )
    assert study.title(study.read_query("control=none")).endswith(": no measures")
    assert study.idle_keys(study.read_query("control=none")) == ["control.close.days"]
    assert config_for(study, "control.close.days=7")["control"]["close"] == {
        "unit": "everyone",
        "days": 7,
        "exempt": "vaccinated",
    }


def test_what_a_field_shows_is_what_runs_under_any_choice():
    study = calculator(
        "control=strict",
        "ask={control:{choices:[strict,isolate,lockdown]}}",
        "ask.control.isolate.at_onset={}",
        "ask.control.reduce.by={}",
    )
    assert list(study.fields["control"].options) == ["strict", "isolate", "lockdown"]
    assert study.read([]) == {"control": "strict", "control.isolate.at_onset": "0", "control.reduce.by": "0.6"}
    assert config_for(study, "control=isolate")["control"]["isolate"]["at_onset"] == 0  # its file has 1
    assert list(config_for(study, "control=lockdown")["control"]) == ["reduce"]


def test_labels_units_bounds_and_starts_default_to_the_keys_own():
    keys = ["population.vaccinated", "assays.antigen.sensitivity", "model.parameters.asymptomatic", "testing.start"]
    asked = [f"ask.{key}={{}}" for key in [*keys, "testing.capacity", "stop_when_over"]]
    study = calculator("model=covid", "testing=antigen", "start_date=2022-03-01", "testing.start=2022-03-05", *asked)
    vaccinated, sensitivity, asymptomatic, start, capacity, stop = study.fields.values()
    assert (vaccinated.start, vaccinated.unit, vaccinated.stops()[:2]) == ("0", "%", [0, 0.01])
    assert (sensitivity.start, start.start, capacity.start) == ("0.91", "4", "")
    assert (asymptomatic.bounds.low, asymptomatic.bounds.high) == pytest.approx((0, 1), abs=1e-6)
    assert (capacity.stops(), list(stop.options)) == ([], ["true", "false"])


def test_a_study_without_an_ask_gets_the_usual_fields_and_a_typed_ask_changes_a_files():
    assert list(calculator("model=seiqr", "r0=10").fields) == ["r0", "population.size", "population.infected"]
    study = calculator(MEASLES, "ask.population.size.high=900", "~ask.population.infected")
    assert (study.fields["population.size"].label, study.fields["population.size"].bounds.high) == ("Pupils", 900)
    assert "population.infected" not in study.fields


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("ask=3", "must map keys to fields"),
        ("ask.r0=3", "ask.r0 is 3, but it must be a mapping"),
        ("ask.r0.lable=R", "Did you mean label?"),
        ("ask.ro.low=1", "ro, which is not a key"),
        ("r0=3 ask.r0={low:4,high:5}", "r0 is 3, but ask.r0 takes only"),
        ("ask.r0={low:4,high:2}", "Make low less than high"),
        ("ask.population.vaccinated.high=95", "For 95%, write 0.95"),
        ("ask.r0={low:1,choices:[2]}", "no effect beside choices"),
        ("ask.control={}", "needs the names of options"),
        ("ask.control.choices=[stritc]", "Did you mean strict?"),
        ("ask.control.reduce.by={}", "neither the study nor a choice has its measure"),
        ("ask.population.regions={}", "not one number"),
        ("ask.title={}", "not one number"),
        ("model=seir ask.r0={} uncertain.r0={low:1,high:3}", "is also uncertain"),
        ("experiment=campus_intervals", "this is a sweep"),
        ("hydra.run.dir=x", "no effect with --app"),
    ],
)
def test_a_faulty_study_is_refused_before_the_page_opens(overrides, message):
    with pytest.raises(epikit.ScenarioError) as caught:
        calculator(*overrides.split())
    assert message in str(caught.value)


def test_a_key_that_the_task_varies_gets_no_field():
    assert "control.reduce.when.above" in calculator("example=circuit_breaker").fields
    assert "control.reduce.when.above" not in calculator("example=circuit_breaker", "task=search").fields
    assert list(calculator("example=boarding_school", "ask={r0:{},population.size:{}}").fields) == ["population.size"]


def test_a_typed_ask_needs_the_app_and_a_files_is_no_part_of_a_result():
    assert "Add --app" in refusal("ask.r0.low=1")
    assert "ask" not in COMPOSER.compose({"example": "measles_school"})


def test_a_refusal_of_the_scenario_speaks_of_the_fields_labels():
    study = calculator(MEASLES, "ask.population.infected.high=100")
    with pytest.raises(epikit.ScenarioError) as caught:
        config_for(study, "population.size=20&population.infected=50")
    assert study.refusal(caught.value).key == "population.infected"
    assert str(study.refusal(caught.value)).startswith("“First cases” is 50")


def test_a_field_that_another_key_overrides_gets_a_note():
    asked = ["ask.testing.every.label=Everyone", "ask.costs.test={}", "ask.population.size={}"]
    study = calculator("example=care_home", "replicates=2", "days=5", "measure_reproduction=false", *asked)
    texts = study.read_query("testing.every=1&costs.test=50&assays.antigen.price=5")
    notes = answers.answer(study, texts, None)["fieldNotes"]
    assert notes.keys() == {"testing.every", "costs.test"}
    assert notes["testing.every"].startswith("“Everyone” has no effect")


@given(st.text() | st.floats().map(str) | st.integers(-10, 10_000).map(str))
def test_a_number_field_takes_only_numbers_within_its_bounds(text):
    field = NumberField("key", "Pupils", "", Bounds(20, 5000, whole=True), False, "474")
    try:
        value = field.value(field.checked(text))
    except Refusal as refused:
        assert str(refused) == "Pupils must be a whole number from 20 to 5,000."
    else:
        assert type(value) is int and 20 <= value == float(text) <= 5000


@given(st.integers(0, 10**4), st.integers(1, 10**7), st.sampled_from([1, 10, 1000]))
def test_a_slider_runs_from_end_to_end_and_each_stop_is_taken(low, width, divisor):
    bounds = Bounds(low / divisor, (low + width) / divisor, whole=divisor == 1)
    field = NumberField("key", "", "", bounds, False, "")
    stops = field.stops()
    assert (stops[0], stops[-1]) == (bounds.low, bounds.high) and len(stops) < 300
    assert [field.value(field.checked(repr(stop))) for stop in stops] == stops
