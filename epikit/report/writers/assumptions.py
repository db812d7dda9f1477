"""A config's main assumptions, in plain words."""

from collections.abc import Callable, Collection, Iterator, Mapping
from string import Formatter
from typing import Any

from epikit.base.errors import listing
from epikit.base.tree import Tree, dotted, is_under, label, value_at
from epikit.report.common.words import number, percent

# By key. {} is the value, {%} the value as a share, and {day} a day or a date. A key that is off or 0 says nothing.
_SENTENCES = {
    "population.size": "There are {} people.",
    "population.infected": "People infected at the start: {}.",
    "population.immune": "{%} are immune at the start.",
    "population.vaccinated": "{%} are vaccinated at the start.",
    "model.dispersion": "Some cases spread far more than others, with a dispersion of {}.",
    "model.season.amplitude": "Transmission swings by {%} each way with the season.",
    "model.outside_rate": "Infection also comes in from outside.",
    "model.transmission_factor": "Transmission changes over time, by a given factor.",
    "testing.assay": "Routine testing uses the test named {}.",
    "testing.sensitivity": "A routine test finds {%} of fully detectable cases.",
    "testing.specificity": "It rightly clears {%} of the healthy.",
    "testing.weekdays": "Routine tests are on these weekdays: {}.",
    "testing.every": "Days between rounds of routine tests: {}.",
    "testing.coverage": "Each round samples {%} of those who take part and are not isolated or quarantined.",
    "testing.participation": "{%} of people ever take part in routine tests.",
    "testing.pool_size": "Samples are pooled, with the pool size {}.",
    "testing.capacity": "The laboratory runs at most {} tests a day.",
    "testing.confirm": "A positive result is checked with the test named {}.",
    "isolate.at_infection": "{%} of cases are noticed on the day of their infection.",
    "isolate.at_onset": "{%} of cases with symptoms are noticed when those begin.",
    "isolate.daily.latent": "Each day, {%} of latent cases are noticed.",
    "isolate.daily.asymptomatic": "Each day, {%} of cases without symptoms are noticed.",
    "isolate.daily.symptomatic": "Each day, {%} of cases with symptoms are noticed.",
    "isolate.delay": "A case who is noticed is isolated only after a delay.",
    "isolate.confirm": "Only those who test positive ({}) are isolated.",
    "trace.lookback": "Contacts from the last {} days are traced.",
    "trace.delay": "Days until they are reached: {}.",
    "trace.success": "Tracers reach {%} of contacts.",
    "trace.uptake": "{%} of people have the tracing app.",
    "trace.capacity": "At most {} cases a day are traced.",
    "close.unit": "Cases set off a quarantine of this unit: {}.",
    "close.threshold": "Cases needed for that: {}.",
    "reduce.by": "Contacts are cut by {%}.",
    "reduce.layers": "The cut applies to these contacts only: {}.",
    "reduce.start": "The cut starts on {day}.",
    "reduce.stop": "The cut ends on {day}.",
    "reduce.trigger": "The cut acts only while over {} people are infected.",
    "vaccinate.start": "Vaccination starts on {day}.",
    "vaccinate.per_day": "Doses a day: {}.",
    "vaccinate.coverage": "At most {%} accept a dose.",
    "vaccinate.efficacy": "{%} of doses work.",
    "days": "Nothing after day {} is counted.",
}
_TERMS = {
    "days": "SPELL lasts {} days.",
    "adherence": "SPELL is kept by {%} of those who are asked.",
    "exempt": "SPELL is not asked of the {}.",
    "test": "SPELL comes with tests ({}).",
    "release_on_negative": "SPELL ends early after a negative test.",
}
_SPELLS = {"isolate": "Isolation", "trace": "Follow-up of traced contacts", "close": "A unit's quarantine"}
_SENTENCES |= {
    f"{measure}.{term}": text.replace("SPELL", spell)
    for measure, spell in _SPELLS.items()
    for term, text in _TERMS.items()
}
# Keys that stay in a config while another takes their place.
_REPLACED_BY = {
    "testing.every": "testing.weekdays",
    "testing.sensitivity": "testing.assay",
    "testing.specificity": "testing.assay",
}
# Keys that a kind of model or task does not read.
_IDLE = {
    "pooling": ("days", "control", "testing.every", "testing.coverage"),
    "screening": ("days", "control"),
    "fit": ("days",),
}
_FORMS: dict[str, Callable[[Any], str]] = {
    "": lambda value: number(value, 6),
    "%": lambda value: f"{100 * value:.6g}%" if value >= 0.01 else percent(value),
    "day": lambda value: f"day {value:g}",
}


def in_words(config: Tree, varied: Collection[str]) -> list[str]:
    """`varied` are keys whose values in the config were not the ones used."""
    idle = [*varied, *_IDLE.get(value_at(config, "model.kind"), ()), *_IDLE.get(value_at(config, "task.kind"), ())]
    told = [sentence for key, sentence in _sentences(config) if not is_under(key, idle)]
    if not any((config.get("control") or {}).values()) and not any(key.startswith("control") for key in idle):
        told.append("Apart from any routine testing, no measure is added to the disease's own course.")
    if varied:
        told.append(f"These inputs take many values, and not one: {listing(varied, most=8)}.")
    return told


def _sentences(config: Tree) -> Iterator[tuple[str, str]]:
    for name, text in _SENTENCES.items():
        for key, value in _given(config, name):
            if value and not value_at(config, _REPLACED_BY.get(name, "nothing")):
                parts = Formatter().parse(text)
                yield key, "".join(words + ("" if form is None else _written(value, form)) for words, form, *_ in parts)


def _given(config: Tree, name: str) -> Iterator[tuple[str, Any]]:
    """A measure may stand several times."""
    measure, _, rest = name.partition(".")
    if measure in ("population", "model", "testing", "days"):
        yield name, value_at(config, name)
    elif isinstance(given := value_at(config, f"control.{measure}"), list):
        yield from ((f"control.{measure}.{place}.{rest}", value_at(item, rest)) for place, item in enumerate(given))
    else:
        yield f"control.{name}", value_at(given, rest)


def _written(value: Any, form: str) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{_written(item, form)} ({key})" for key, item in dotted(value))
    if isinstance(value, list):
        return ", ".join(_written(item, form) for item in value)
    return _FORMS[form](value) if isinstance(value, int | float) else label(value)
