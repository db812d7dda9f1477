"""The names, meanings and units of everything in a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

FORMAT_VERSION = 1

OUTBREAK_ATTACK_RATE = 0.1  # a replicate above this is an outbreak
NOBODY = 0.5  # fewer people than this are none: a deterministic engine has fractions of a person

# The unit is "day", as xarray would turn anything in "days" into time spans.
DESCRIPTIONS = {
    "replicate": ("replicate", "1"),
    "day": ("day; 0 is the initial state", "day"),
    "compartment": ("compartment", "1"),
    "transition": ("transition", "1"),
    "group": ("group", "1"),
    "people": ("people at the end of the day", "people"),
    "flow": ("moves that day", "people"),
    "infections": ("new infections", "infections"),
    "infected": ("people infected", "people"),
    "held": ("people isolated or quarantined", "people"),
    "tests": ("tests used", "tests"),
    "quarantines": ("quarantine spells begun", "spells"),
    "pool_size": ("pool size", "samples"),
    "vaccinations": ("people vaccinated", "people"),
    "attack_rate": ("share infected at least once", "1"),
    "group_attack_rate": ("share of the group infected at least once", "1"),
    "total_infections": ("infections", "infections"),
    "total_tests": ("tests", "tests"),
    "total_quarantines": ("quarantine spells", "spells"),
    "total_vaccinations": ("vaccinations", "people"),
    "held_days": ("days held", "person day"),
    "peak_infected": ("most infected at once", "people"),
    "peak_day": ("day of the peak", "day"),
    "duration": ("first day with nobody infected", "day"),
    "missed_at_end": ("infected and not held at the end", "people"),
    "basic_reproduction": ("reproduction number without control", "1"),
    "controlled_reproduction": ("reproduction number under isolation", "1"),
    "healthy_held": ("healthy people held for a retest", "people"),
    "person": ("person's id", "1"),
    "other_person": ("the other person's id", "1"),
    "person_class": ("the person's class", "1"),
    "person_grade": ("the person's grade", "1"),
    "effective_distance": ("effective distance from person to other_person", "1"),
    "date": ("date", "1"),
    "design": ("testing design", "1"),
    "people_tested": ("people to be tested", "people"),
    "cases": ("people infected", "people"),
    "tests_per_person": ("tests a person", "tests/person"),
    "best_pool_size": ("pool size with the fewest tests", "samples"),
    "best_tests_per_person": ("tests a person at the best size", "tests/person"),
    "chosen_pool_size": ("pool size asked for", "samples"),
    "total_tests_sd": ("standard deviation of the tests", "tests"),
    "missed_cases": ("cases missed", "people"),
    "false_positives": ("healthy people called positive", "people"),
    "sqrt_rule": ("square root of people over infected", "samples"),
    "design_sizes": ("the design's best sizes", "samples"),
    "design_tests_per_person": ("the design's tests a person", "tests/person"),
    "design_sensitivity": ("share of cases that the design finds", "1"),
    "design_specificity": ("share of healthy people that the design clears", "1"),
    "design_ppv": ("positive predictive value", "1"),
    "design_npv": ("negative predictive value", "1"),
    "job_config": ("the job's config", "1"),
    "job_notes": ("the job's notes", "1"),
    "job_error": ("why the job has no result", "1"),
}


def attributes(name: str) -> dict[str, str]:
    long_name, units = DESCRIPTIONS.get(name, (name.replace("_", " "), "1"))
    return {"long_name": long_name, "units": units}


def describe(dataset: xr.Dataset) -> xr.Dataset:
    """Give each variable the long name and units that it lacks."""
    for name, variable in dataset.variables.items():
        described = attributes(str(name))
        if variable.dtype.kind in "Mm":
            del described["units"]  # a date's units are written by the file format
        variable.attrs = described | variable.attrs
    return dataset


def make_dataset(variables: Mapping[str, Any], coordinates: Mapping[str, Any]) -> xr.Dataset:
    return describe(xr.Dataset(variables, coordinates))


def daily_variables(days: np.ndarray, series: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Series by replicate and day, with the figures for each replicate that follow from them."""
    infected = series["infected"]
    over = infected < NOBODY
    by_replicate = {
        "total_tests": series["tests"].sum(axis=1),
        "total_quarantines": series["quarantines"].sum(axis=1),
        "peak_infected": infected.max(axis=1),
        "peak_day": days[infected.argmax(axis=1)],
        "duration": np.where(over.any(axis=1), days[over.argmax(axis=1)], np.nan),
    }
    variables: dict[str, Any] = {name: (("replicate", "day"), values) for name, values in series.items()}
    return variables | {name: ("replicate", values) for name, values in by_replicate.items()}
