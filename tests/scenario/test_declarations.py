"""Each key is declared once, with all that the rest of the code needs to know about it."""

import re

import numpy as np
import pytest

import epikit
from epikit.base.checks import Bounds
from epikit.base.tree import with_values
from epikit.config.compose import Composer
from epikit.report.writers.assumptions import in_words
from epikit.scenario.catalogue import declaration_at, scenario_keys
from epikit.scenario.key_bounds import bounds_at, takes_whole_numbers
from epikit.scenario.keys.declaration import ITS_MEASURE, Record
from tests.docs import keys_page
from tests.support import assert_mean, sir

pytestmark = pytest.mark.quick

KEYS = {name: declared for name, declared in scenario_keys() if not declared.record or declared.meaning}
MEASURE_KEYS = [name for name in KEYS if name.startswith(("testing.", "control."))]

# An outside engine that declares an ability promises to honour the keys that the ability had when it was released.
# So these lists never grow: a new key needs a new ability.
SPELL = "(isolate|trace|close)"
RELEASED = {
    ITS_MEASURE: (
        r"testing\.(start|sensitivity|specificity|every|rounds|delay|coverage|capacity|isolation_days)"
        r"|testing\.(errors|dilution|pool_size|max_pool_size|min_sensitivity)"
        r"|isolate\.(at_infection|at_onset|daily\.(latent|asymptomatic|symptomatic))"
        r"|close\.(days|extend|threshold)|trace\.(days|extend|lookback|min_minutes|delay|uptake|contacts)"
        r"|reduce\.(start|stop|by|layers|trigger)|vaccinate\.(start|efficacy|order)"
    ),
    "adherence": rf"{SPELL}\.(adherence|contacts_kept)",
    "timed_isolation": r"isolate\.(start|days|delay)",
    "assays": r"testing\.(assay|confirm|weekdays)",
    "dose_plans": r"vaccinate\.(stop|per_day|coverage)",
    "case_files": (
        rf"{SPELL}\.(exempt|test|test_days|release_on_negative)|isolate\.(confirm|other_illness)"
        r"|close\.(start|unit)|trace\.(start|success|capacity)|testing\.(stagger|participation)"
    ),
}


def test_a_field_without_a_declaration_is_an_error():
    class Forgetful(Record):
        days: int = 3

    with pytest.raises(TypeError, match=r"Forgetful\.days must be declared"):
        Forgetful.declared_keys()


@pytest.mark.parametrize("name", MEASURE_KEYS)
def test_a_key_of_a_measure_names_its_ability_and_a_new_key_has_a_new_one(name):
    needs = KEYS[name].needs
    assert needs
    assert needs not in RELEASED or re.fullmatch(RELEASED[needs], name.removeprefix("control."))


@pytest.mark.parametrize("name", MEASURE_KEYS)
def test_a_key_of_a_measure_has_its_sentence_in_the_report(name):
    config = {"testing": {"kind": "pooled"}, "control": {"reduce": {"layers": None}, "close": {"unit": None}}}
    value = {"parts": {"a": {}}, "moves": {"S": "V"}, "watch": "deaths"}.get(name.rpartition(".")[2], 1)
    measure, is_timing, _ = re.split(r"(\.when|\.repeat|$)", name, maxsplit=1)
    if is_timing:  # its keys share one sentence, which each must change
        config = with_values(config, {measure: {"when": {"above": 5}, "repeat": {"days_on": 5, "days_off": 5}}})
    before, after = in_words(config, []), in_words(with_values(config, {name: value}), [])
    (sentence,) = set(after) - set(before)
    assert re.fullmatch(r"[A-Z0-9][^{}]+\.", sentence)


def test_every_number_has_bounds_and_a_meaning():
    numbers = [name for name, declared in KEYS.items() if type(declared.default) in (int, float) or declared.batched]
    assert len(numbers) > 60
    assert [name for name in numbers if not (KEYS[name].bounds and KEYS[name].meaning)] == []


def test_the_page_of_keys_is_the_one_that_the_declarations_give():
    assert keys_page.PAGE.read_text(encoding="utf-8") == keys_page.page(), "Run python -m tests.docs.keys_page"


@pytest.mark.parametrize(
    ("key", "declared_as"),
    [
        ("control.reduce.1.by", "control.reduce.by"),
        ("control.trace.success.household", "control.trace.success"),
        ("population.immune.65+", "population.immune"),
        ("model.transitions.7.fixed_days", "model.transitions.NAME.fixed_days"),
        ("assays.pcr.price", "assays.NAME.price"),
        ("costs.test", "costs.test"),
        ("control.reduce.bye", None),
    ],
)
def test_a_key_of_a_config_finds_its_declaration(key, declared_as):
    assert declaration_at(key) == KEYS.get(declared_as)


def covid(**parameters):
    return Composer().compose({"model": "covid", "model.parameters": parameters})


@pytest.mark.parametrize(
    ("config", "name", "low", "high"),
    [
        (covid(), "asymptomatic", 0, 1),
        (covid(), "vaccine_efficacy", -np.inf, 1),
        (covid(), "latent_days", 0, np.inf),
        (covid(ifr=0.005, hospital_fatality="ifr / 0.0288"), "ifr", 0, 0.0288),
        (covid(per_100=0.5, hospital_fatality="per_100 / 100"), "per_100", 0, 100),
    ],
)
def test_a_parameter_has_the_bounds_of_the_formulas_that_use_it(config, name, low, high):
    bounds = bounds_at(config, f"model.parameters.{name}")
    assert (bounds.low, bounds.high) == pytest.approx((low, high), rel=1e-6, abs=1e-6)
    assert (bounds.whole, bounds.is_share) == (False, high <= 1)


def test_a_parameter_takes_whole_numbers_if_a_fixed_stay_depends_on_it():
    config = {"model": sir(fixed_days="stay") | {"parameters": {"stay": "ill + 1", "ill": 4.4, "other": 1}}}
    whole = [takes_whole_numbers(config, f"model.parameters.{name}") for name in ("stay", "ill", "other")]
    assert whole == [True, True, False]


def test_declared_bounds_hold_for_each_group():
    assert bounds_at({}, "population.immune.65+") == Bounds(0, 1)


def test_an_uncertain_share_that_must_stay_small_is_not_taken_for_a_whole_number():
    measles = ["model=measles", "population.vaccinated=0.85", "replicates=200", "measure_reproduction=false"]
    result = epikit.run(*measles, "uncertain.population.immune={mean:0.1,sd:0.01}")
    assert_mean(result["drawn"], 0.1)
    assert result["drawn"].std() == pytest.approx(0.01, rel=0.05)
    fixed = epikit.run(*measles, "population.immune=0.1")
    assert result["total_infections"].mean() < 2 * fixed["total_infections"].mean()  # with nobody immune, ten times


def test_an_uncertain_fatality_kills():
    result = epikit.run(
        "model=covid",
        "replicates=200",
        "model.parameters.hospital_fatality=ifr / 0.0288",
        "uncertain.model.parameters.ifr={interval:[0.003,0.008]}",
    )
    assert "ifr (beta," in result.attrs["notes"]
    assert_mean(result["total_deaths"] - result["drawn"][:, 0] * result["total_infections"], 0)
