"""Name a scenario's disease, people, policy and keys in words, from its config."""

from collections.abc import Collection
from typing import Any, NamedTuple

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, label, value_at
from epikit.report.common.statistics import population_size
from epikit.report.common.words import amount, counted, number, percent
from epikit.results.stamp import config_of
from epikit.scenario.catalogue import declaration_at, is_day
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.measures.control import measures_in_words
from epikit.scenario.settings import STUDY_GROUPS

NO_POLICY = "no measures"
_OTHER_NOUNS = {"control": "measures", "task.reporting": "share of cases reported", "uncertain.draws": "table of draws"}
_POOL_SIZES = {"auto": "pools of the best size", "adaptive": "pools that adapt their size"}
_CONTROL_DETAILS = {
    "isolate.start": "isolation from {}",
    "close.days": "{}",
    "trace.days": "{}",
    "reduce.by": "contacts cut by {}",
    "reduce.trigger": "while over {} are infected",
    "reduce.start": "from {}",
    "reduce.stop": "until {}",
}
_ROLES = {
    "immune": "recovered or immune",
    "hospital": "in hospital",
    "latent": "no symptoms yet",
    "asymptomatic": "without symptoms",
    "symptomatic": "with symptoms",
}


class Words(NamedTuple):
    """The name of a part of a policy, which is empty if there is none, and its details. `str` joins them."""

    name: str
    details: str = ""

    def __str__(self) -> str:
        return self.name + self.details


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _label(config: Tree, piece: str) -> str:
    return value_at(config, f"labels.{piece}") or ""


def _option(config: Tree, *groups: str) -> str:
    """Return the name of the option that was chosen for the first of these groups that has one."""
    chosen = config.get("chosen") or {}
    return next((str(chosen[group]).replace("_", " ") for group in groups if group in chosen), "")


def disease(config: Tree) -> str:
    return _label(config, "model") or _option(config, "example", "model") or "a disease"


def population(config: Tree) -> str:
    """Name the population, without its size."""
    return _label(config, "population") or "a population"


def people(config: Tree, size: float | None, varied: Collection[str] = ()) -> str:
    """Name the people, as in "a school of 400, 90% vaccinated". What is among the `varied` keys is left out."""
    text = population(config)
    if size and "population.size" not in varied:
        text += f" of {amount(size)}" if text.startswith(("a ", "an ")) else f" ({counted(size, 'person', 'people')})"
    for key in ("vaccinated", "immune"):
        share = value_at(config, f"population.{key}")
        if share and f"population.{key}" not in varied:
            text += f", {whole_percent(share)} {key}" if isinstance(share, int | float) else f", partly {key}"
    return text


def has_testing(config: Tree) -> bool:
    return value_at(config, "testing.kind") not in (None, "none")


def has_policy(config: Tree) -> bool:
    return has_testing(config) or bool(measures_in_words(config.get("control") or {}))


def testing(config: Tree, varied: Collection[str] = ()) -> Words:
    """Name the testing programme, with whom it tests and how often."""
    if not has_testing(config):
        return Words("")
    keys = config["testing"]
    pooled = "pooled" if keys["kind"] == "pooled" and keys.get("pool_size") != 1 else "routine"
    name = _label(config, "testing") or " ".join(filter(None, [pooled, label(keys.get("assay") or ""), "tests"]))
    details, coverage = "", keys.get("coverage", 1)
    if isinstance(coverage, int | float) and coverage < 1 and "testing.coverage" not in varied:
        details += f" of {whole_percent(coverage)} of people"
    if not {"testing.every", "testing.weekdays"} & set(varied):
        if keys.get("rounds") == 1 and "testing.rounds" not in varied:
            details += " once"
        elif keys.get("weekdays"):
            details += f" on {listing(str(day).capitalize() for day in one_or_several(keys['weekdays']))}"
        elif every := keys.get("every"):
            details += " every day" if every == 1 else f" every {every} days"
    return Words(name, details)


def control(config: Tree, varied: Collection[str] = ()) -> Words:
    """Name the measures, with the numbers that most define them."""
    measures = measures_in_words(config.get("control") or {})
    if not measures:
        return Words("")
    details = []
    for name, form in _CONTROL_DETAILS.items():
        key = f"control.{name}"
        if key not in varied and (value := value_at(config, key)) and not (name.endswith("start") and value == 1):
            details.append(form.format(value_in_words(key, value)))
    return Words(_label(config, "control") or listing(measures), f" ({', '.join(details)})" if details else "")


def policy(config: Tree, varied: Collection[str] = ()) -> str:
    """Name testing and the measures together."""
    return (
        ", with ".join(str(words) for words in (testing(config, varied), control(config, varied)) if words.name)
        or NO_POLICY
    )


def size_of(dataset: xr.Dataset) -> float | None:
    """Return the number of people, if the result or its config tells."""
    if "people" in dataset:
        return population_size(dataset)
    size = value_at(config_of(dataset), "population.size")
    return size if isinstance(size, int | float) else None


def drawn_keys(dataset: xr.Dataset) -> list[str]:
    """Return the keys whose values are drawn for each run."""
    return dataset["parameter"].values.tolist() if "drawn" in dataset else []


def subject(dataset: xr.Dataset, varied: Collection[str] = ()) -> str:
    """Name the disease and the people, as in "Measles in a school of 400"."""
    if set(STUDY_GROUPS) & set(varied):
        return "Several studies"
    config = config_of(dataset)
    what = "several models" if "model" in varied else disease(config)
    who = "several populations" if "population" in varied else people(config, size_of(dataset), varied)
    return capitalised(f"{what} in {who}")


def title(dataset: xr.Dataset, question: str, varied: Collection[str] = ()) -> str:
    """Return the config's own title, or else the disease and the people, followed by `question`."""
    if stated := config_of(dataset).get("title"):
        return label(stated)
    return f"{subject(dataset, varied)}: {question}" if question else subject(dataset, varied)


def whole_percent(share: float) -> str:
    """Format a share that the user typed, with the digits that they gave it."""
    return f"{100 * share:.6g}%" if share >= 0.01 or share == 0 else percent(share)


def key_in_words(key: str) -> str:
    """Name a key without an article: by its declared noun, or else as `control.trace.delay` by "trace delay"."""
    declared = declaration_at(key)
    if noun := _OTHER_NOUNS.get(key) or (declared and declared.noun):
        return noun
    for prefix in ("control.", "model.parameters.", "model.", "assays.", "task."):
        key = key.removeprefix(prefix)
    return "R0" if key == "r0" else key.replace(".", " ").replace("_", " ")


def value_in_words(key: str, value: Any) -> str:
    """Write a key's value with its unit: a share as a percentage, and days as days."""
    declared = declaration_at(key)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return ", ".join(map(label, value)) if isinstance(value, list) else label(value).strip("[]")
    if is_day(key):
        return f"day {value:g}"
    if declared and declared.bounds and declared.bounds.is_share and not key.startswith("model.parameters"):
        return whole_percent(value)
    return counted(value, "day") if declared and declared.unit == "days" and key != "days" else number(value, 4)


def setting_in_words(key: str, *values: Any) -> str:
    """Write a key and its value as words, as in "testing every 3 days". Several values are alternatives."""
    # Numbers are stored as text where they stand beside a word, such as auto.
    values = tuple(int(value) if isinstance(value, str) and value.isdecimal() else value for value in values)
    if key == "testing.pool_size" and len(values) == 1 and values[0] in _POOL_SIZES:
        return _POOL_SIZES[values[0]]
    declared, text = declaration_at(key), listing((value_in_words(key, value) for value in values), "or")
    if not (declared and "{}" in declared.in_titles):
        return text if key in ("control", "uncertain.draws") else f"{key_in_words(key)} {text}"
    text = declared.in_titles.format(text)
    if values == (1,):
        text = text.removesuffix("s") if text.startswith("1 ") else text.replace("every 1 day", "every day")
    return text


def compartments(dataset: xr.Dataset) -> list[str]:
    """Return the label of each compartment, or else its role in words with its name."""
    stated = value_at(config_of(dataset), "model.compartments") or {}
    labels = []
    for name in map(str, dataset["compartment"].values):
        keys = stated.get(name) or {}
        role = _ROLES.get(keys.get("role", ""), keys.get("role"))
        labels.append(label(keys.get("label") or (f"{role} ({name})" if role else name)))
    return labels
