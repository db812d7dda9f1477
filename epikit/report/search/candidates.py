"""The candidates in a search's result."""

import re
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, as_overrides, dotted, label, value_at
from epikit.report.common import key_words, names, policy_words
from epikit.report.common.measure_words import named_once, unit_of_levels
from epikit.report.common.measures import VARIED, marked, of_kind, switch_of, with_measure_values
from epikit.results.missed import Missed
from epikit.results.stamp import config_of
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.settings import PIECES


def varied_keys(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Return, for each key that the search varied, its value in every candidate."""
    return {
        variable.attrs["long_name"]: variable.values
        for name, variable in dataset.items()
        if str(name).startswith("candidate_")
    }


def values_of(dataset: xr.Dataset, candidate: int) -> dict[str, Any]:
    """Return a candidate's value of each varied key."""
    return {key: values.item(candidate) for key, values in varied_keys(dataset).items()}


def _vary(config: Tree) -> Tree:
    return value_at(config, "task.vary") or value_at(config, "model.search.vary") or {}


def listed_keys(dataset: xr.Dataset) -> list[str]:
    """Return the varied keys that were given a list of values, and not a range."""
    ranges = {key for key, given in dotted(_vary(config_of(dataset))) if isinstance(given, dict)}
    return [key for key in varied_keys(dataset) if key not in ranges]


def config_with_options(config: Tree, values: Tree) -> Tree:
    """Return the config that has a candidate's options, such as its control. Its other values are not set in it."""
    options = {key: value for key, value in values.items() if key in PIECES}
    return (value_at(config, "task.choices") or {}).get(as_overrides(options), config)


def _as_listed(config: Tree, key: str, value: Any) -> Any:
    """Return the null, list or mapping of a measure's key, which a result keeps as text."""
    listed = dict(dotted(_vary(config))).get(key) if measure_key(key) and isinstance(value, str) else None
    return next((each for each in listed if label(each) == value), value) if isinstance(listed, list) else value


def unit_of_level(config: Tree, values: Tree, key: str) -> str:
    """Say what a key counts if it is a level of a `when`, and all the parts that take it watch the same."""
    split = measure_key(key)
    if not split or split.own not in ("when.above", "when.until_below") or not isinstance(values[key], int | float):
        return ""
    others = {other: value for other, value in values.items() if other != key}
    stated = marked(with_measure_values(config_with_options(config, values), others), [key])
    switches = filter(None, map(switch_of, of_kind(stated, split.kind).values()))
    level = split.own.removeprefix("when.")
    units = {unit_of_levels(when, values[key]) for when in switches if when[level] is VARIED}
    return units.pop() if len(units) == 1 else ""


def in_words(config: Tree, values: Tree, key: str) -> str:
    """Name a candidate's value of one key: an option by its label, and any other as a setting."""
    if key not in PIECES:
        text = key_words.setting_in_words(key, _as_listed(config, key, values[key]))
        if unit := unit_of_level(config, values, key):
            level = key_words.value_in_words(key, values[key])
            return text.replace(f" {level}", f" {level} {unit}", 1)
        return text
    chosen = config_with_options(config, values)
    if key == "control":
        return str(policy_words.control(chosen, values)) or policy_words.NO_POLICY
    if key == "testing":
        return str(policy_words.testing(chosen, values)) or "no routine tests"
    return names.disease(chosen) if key == "model" else names.population(chosen)


def names_in_words(dataset: xr.Dataset) -> list[str]:
    """Name every candidate, as in "testing every 3 days with pools of 10"."""
    config, named = config_of(dataset), []
    for candidate in range(dataset.sizes["candidate"]):
        values = values_of(dataset, candidate)
        first, *others = (in_words(config, values, key) for key in values)
        text = named_once(f"{first} with {listing(others)}") if others else first
        named.append(re.sub(r" with (?=\w+ing it )", " and ", text))
    return named


def missed_by_chosen(dataset: xr.Dataset) -> Missed | None:
    """Return what the chosen candidate's pools miss on fresh random numbers, if it has pools that read loads."""
    if "confirmed_missed_cases" not in dataset:
        return None
    return Missed(float(dataset["confirmed_missed_cases"]), float(dataset["confirmed_missed_transmission"]))


def meets_goal(dataset: xr.Dataset) -> np.ndarray:
    """Return whether each candidate meets the goal, on the random numbers that all candidates share."""
    return np.asarray(dataset["probability"].values >= float(dataset["target_probability"]))


def unconfirmed(dataset: xr.Dataset) -> np.ndarray:
    """Return whether each candidate met the goal at first, but was then passed over."""
    if not dataset["goal_met"]:
        return meets_goal(dataset)
    cost = dataset["cost"].values
    return np.asarray(meets_goal(dataset) & (cost < cost[int(dataset["chosen_candidate"])]))


def successful(dataset: xr.Dataset) -> list[int]:
    """Return the candidates that meet the goal and were not passed over: the chosen one, then the others by cost."""
    chosen, cost = int(dataset["chosen_candidate"]), dataset["cost"].values
    meeting = np.flatnonzero(meets_goal(dataset) & ~unconfirmed(dataset)).tolist()
    return sorted(meeting, key=lambda candidate: (candidate != chosen, cost[candidate]))


def efficient_front(dataset: xr.Dataset) -> list[int]:
    """Return the candidates that are more likely to succeed than every cheaper one, cheapest first."""
    probability = dataset["probability"].values
    front: list[int] = []
    for candidate in np.lexsort((-probability, dataset["cost"].values)).tolist():
        if not front or probability[candidate] > probability[front[-1]]:
            front.append(candidate)
    return front
