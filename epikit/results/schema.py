"""The names, meanings and units of everything in a result."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from epikit.base.tree import label

FORMAT_VERSION = 1


def _with_interval(name: str, long_name: str, units: str = "1") -> dict[str, tuple[str, str]]:
    """Return the descriptions of a variable and of the two ends of its interval."""
    ends = {f"{name}_{end}": (f"{end} end of the 95% interval of {name}", units) for end in ("lower", "upper")}
    return {name: (long_name, units)} | ends


# The variables that say when R under the policy holds, where it does not on every day.
POLICY_TIMING = ("policy_first_day", "policy_last_day", "reproduction_before_policy", "reproduction_after_policy")

# By variable: its long name and its units. The unit is "day", as xarray would turn anything in "days" into time spans.
DESCRIPTIONS = {
    "replicate": ("replicate", "1"),
    "day": ("day; 0 is the initial state", "day"),
    "compartment": ("compartment", "1"),
    "transition": ("transition", "1"),
    "group": ("group", "1"),
    "region": ("the group's region", "1"),
    "age": ("the group's age band", "1"),
    "variant": ("variant", "1"),
    "infections_by_variant": ("new infections", "infections"),
    "variant_reproduction": ("the variant's reproduction number without control, where all are susceptible", "1"),
    "imports": ("infections brought in from outside", "infections"),
    "line_list": ("one row for each infection, as numbers; epikit.line_list makes a table of it", "1"),
    "line_column": ("column of the line list", "1"),
    "line_labels": ("the names that the line list's numbers stand for, as JSON", "1"),
    "people": ("people at the end of the day", "people"),
    "flow": ("moves that day", "people"),
    "branch": ("destination of a transition with shares", "1"),
    "branch_flow": ("moves that day", "people"),
    "infections": ("new infections", "infections"),
    "infected": ("people infected", "people"),
    "held": ("people isolated or quarantined", "people"),
    "found": ("cases found by isolation or testing", "people"),
    "tests": ("tests used", "tests"),
    "quarantines": ("quarantine spells begun", "spells"),
    "pool_size": ("pool size", "samples"),
    "vaccinations": ("people vaccinated", "people"),
    "treatments": ("people who keep a spell that comes with a treatment", "people"),
    "attack_rate": ("share infected at least once", "1"),
    "group_attack_rate": ("share of the group infected at least once", "1"),
    "total_infections": ("infections", "infections"),
    "total_deaths": ("deaths", "people"),
    "total_tests": ("tests", "tests"),
    "total_quarantines": ("quarantine spells", "spells"),
    "total_vaccinations": ("vaccinations", "people"),
    "total_treatments": ("treatments", "people"),
    "held_days": ("days held", "person day"),
    "held_days_by_group": ("days held", "person day"),
    "samples_by_group": ("samples given, whether tested alone or in a pool", "samples"),
    "peak_infected": ("most infected at once", "people"),
    "peak_day": ("day of the peak", "day"),
    "duration": ("days until nobody is infected", "day"),
    "unfinished": ("whether someone is infected on the last day", "1"),
    "growing": ("whether new infections are still rising on the last day", "1"),
    "takes_off": ("whether new infections reach the size of an outbreak", "1"),
    "outbreak_size": ("new infections at which a run takes off", "infections"),
    "missed_at_end": ("infected and at large at the end", "people"),
    "basic_reproduction": ("reproduction number without control", "1"),
    "controlled_reproduction": ("reproduction number under isolation", "1"),
    "policy_reproduction": ("reproduction number under the whole policy", "1"),
    "policy_reproduction_error": ("standard error of that number, where it is measured", "1"),
    "policy_first_day": ("first day on which all measures that R counts are in force", "day"),
    "policy_last_day": ("last day on which all measures that R counts are in force", "day"),
    "reproduction_before_policy": ("reproduction number under the measures of day 1", "1"),
    "reproduction_after_policy": ("reproduction number under the measures of the last day", "1"),
    "total_admissions": ("admissions to hospital", "people"),
    "infections_without_policy": ("infections without testing or measures, first cases included", "infections"),
    "admissions_without_policy": ("admissions to hospital without testing or measures", "people"),
    "deaths_without_policy": ("deaths without testing or measures", "people"),
    "cost_without_policy": ("total cost without testing or measures", "1"),
    "daily_infections_without_policy": ("new infections without testing or measures", "infections"),
    "imports_without_policy": ("infections brought in from outside, without testing or measures", "infections"),
    "regional_infections_without_policy": ("a region's new infections without testing or measures", "infections"),
    "place": ("region", "1"),
    "measure": ("measure", "1"),
    "in_force": ("whether the measure is in force that day", "1"),
    "reason": ("reason for being held", "1"),
    "held_days_by_reason": ("days held", "person day"),
    "assay": ("assay", "1"),
    "tests_by_assay": ("tests", "tests"),
    "counted_as": ("what a sample counts for: one, one if it is a case's, or the transmission still to come", "1"),
    "positive_alone": ("routine samples that would be positive if tested alone", "1"),
    "missed_by_pools": ("those of them that are in negative pools", "1"),
    "reproduction": ("reproduction number that day", "1"),
    "in_hospital": ("people in hospital", "people"),
    "peak_in_hospital": ("most in hospital at once", "people"),
    "hospital_days": ("days in hospital", "person day"),
    "capacity": ("beds", "people"),
    "day_full": ("first day on which the beds are full", "day"),
    "days_reduced": ("days with all contacts removed, or as many in part", "person day"),
    "drawn": ("the value that the run drew, in the key's own unit", "1"),
    "item": ("what is paid for", "1"),
    "total_cost": ("cost", "1"),
    "cost_by_item": ("cost", "1"),
    **_with_interval("infections_averted", "infections averted, against the first option", "infections"),
    **_with_interval("extra_cost", "extra cost, against the first option"),
    "cost_per_infection_averted": ("extra cost for each infection averted", "1"),
    "dominated": ("whether another option has no more infections at no more cost", "1"),
    "chance_cheapest": ("share of runs in which the option is the cheapest", "1"),
    "outcome": ("the outcome whose variance is shared out", "1"),
    "outcome_value": ("the outcome", "1"),
    "draw": ("draw", "1"),
    **_with_interval("first_order", "share of the variance that the input explains alone"),
    **_with_interval("total_order", "share of the variance in which the input has a part"),
    **_with_interval("chance_share", "share of the variance that is chance"),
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
    "pool_sensitivity": ("chance that a case alone in a pool makes it positive", "1"),
    "sample": ("the sample's line in the table of Ct values", "1"),
    "ct": ("Ct value", "cycles"),
    "ct_limit": ("highest Ct that counts as positive", "cycles"),
    "largest_pool_to_find": ("largest pool that the sample is strong enough for; 0 above the Ct limit", "samples"),
    "least_sensitivity": ("least chance that a case alone in its pool is found by pool and retest", "1"),
    "largest_pool_size": ("largest pool allowed", "samples"),
    "design_sizes": ("the design's best sizes", "samples"),
    "design_tests_per_person": ("the design's tests a person", "tests/person"),
    "design_sensitivity": ("share of cases that the design finds", "1"),
    "design_specificity": ("share of healthy people that the design clears", "1"),
    "design_ppv": ("positive predictive value", "1"),
    "design_npv": ("negative predictive value", "1"),
    "candidate": ("candidate", "1"),
    "probability": ("share of runs that meet the goal", "1"),
    "probability_lower": ("lower end of the probability's 95% interval", "1"),
    "probability_upper": ("upper end of the probability's 95% interval", "1"),
    "cost": ("mean of what is minimised", "1"),
    "goal": ("the goal", "1"),
    "minimize": ("what is minimised", "1"),
    "target_probability": ("how often the goal must hold", "1"),
    "goal_met": ("1 if a candidate meets the goal, else 0", "1"),
    "chosen_candidate": ("the winner, or else the nearest candidate", "1"),
    "confirmed_probability": ("the chosen candidate's probability on fresh random numbers", "1"),
    "confirmed_lower": ("lower end of its 95% interval", "1"),
    "confirmed_upper": ("upper end of its 95% interval", "1"),
    "confirmed_infections": ("the chosen candidate's mean infections on fresh random numbers", "infections"),
    "confirmed_infections_without_policy": ("those infections without testing or measures", "infections"),
    "confirmed_tests": ("the chosen candidate's mean tests on fresh random numbers", "tests"),
    "confirmed_days_held": ("the chosen candidate's mean days isolated or quarantined, likewise", "person day"),
    "confirmed_missed_cases": ("the share of cases' positive samples that the chosen candidate's pools miss", "1"),
    "confirmed_missed_transmission": ("that share, with each sample weighted by the transmission still to come", "1"),
    "confirmed_cost": ("the chosen candidate's cost on fresh random numbers", "1"),
    "parameter": ("config key", "1"),
    "estimate": ("estimate, in the key's own unit", "1"),
    "lower": ("lower end of the 95% interval", "1"),
    "upper": ("upper end of the 95% interval", "1"),
    "range_low": ("lowest value allowed", "1"),
    "range_high": ("highest value allowed", "1"),
    "observed": ("observed count", "people"),
    "fitted": ("fitted count", "people"),
    "fitted_lower": ("lower edge of the fit's 95% band", "people"),
    "fitted_upper": ("upper edge of the fit's 95% band", "people"),
    "count_lower": ("2.5% point of a count about the fit", "people"),
    "count_upper": ("97.5% point of a count about the fit", "people"),
    "dispersion": ("negative binomial: (variance - mean) / mean squared; least squares: variance", "1"),
    "posterior": ("a draw from the posterior, in the key's own unit", "1"),
    "r_hat": ("rank-normalised split R-hat", "1"),
    "effective_draws": ("bulk effective sample size", "1"),
    "effective_tail_draws": ("effective sample size for the 5% and 95% points", "1"),
    "converged": ("whether the sampler's chains agree, with enough effective draws", "1"),
    "value_sets_tried": ("sets of values that were run", "1"),
    "outbreaks_simulated": ("outbreaks that were simulated, to allow for the chance course of a small one", "1"),
    "series": ("column of counts", "1"),
    "days_covered": ("days that the count covers", "day"),
    "weekday": ("weekday", "1"),
    "weekday_effect": ("multiple of the counts that are reported on that weekday", "1"),
    "drift_step": ("standard deviation of the next step in the log of transmission", "1"),
    "model_day": ("day; 0 is the initial state", "day"),
    "forecast_day": ("day; 0 is the initial state", "day"),
    "forecast": ("predicted count", "people"),
    "of_people": ("whether the counts are of people in a state, and not of new events", "1"),
    "observed_later": ("count that was not fitted, spread evenly over its days", "people"),
    "later_row_ends": ("whether such a count ends on this day", "1"),
    "forecast_coverage": ("share of later counts within the 90% interval", "1"),
    "forecast_score": ("weighted interval score of weekly totals, or of the people in a state", "people"),
    "baseline_score": ("the same score, for repeating the last week, or the last count of people", "people"),
    "hub_baseline_score": ("the same score, for the forecast hubs' baseline, which has a range", "people"),
    "fitted_config": ("the fitted scenario's config", "1"),
    "job_config": ("the job's config", "1"),
    "job_notes": ("the job's notes", "1"),
    "job_note_records": ("the job's notes as JSON, with the level and subject of each", "1"),
    "job_error": ("why the job has no result", "1"),
}
# For each thing that can have a price: the variable that counts it, and its name in a sentence.
COST_ITEMS = {
    "test": ("total_tests", "tests"),
    "day_held": ("held_days", "days isolated or quarantined"),
    "infection": ("total_infections", "infections"),
    "hospital_day": ("hospital_days", "days in hospital"),
    "death": ("total_deaths", "deaths"),
    "dose": ("total_vaccinations", "doses"),
    "treatment": ("total_treatments", "treatments"),
    "day_reduced": ("days_reduced", "reductions in contacts"),
}


def attributes(name: str) -> dict[str, str]:
    """Return a variable's long name and units. One that is not in `DESCRIPTIONS` is described by its name."""
    long_name, units = DESCRIPTIONS.get(name, (name.replace("_", " "), "1"))
    return {"long_name": long_name, "units": units}


def describe(dataset: xr.Dataset) -> xr.Dataset:
    """Give each variable the long name and units that it lacks."""
    for name, variable in dataset.variables.items():
        if "long_name" in variable.attrs and "units" in variable.attrs:
            continue
        described = attributes(str(name))
        if variable.dtype.kind in "Mm":
            del described["units"]  # a date's units are written by the file format
        variable.attrs = described | variable.attrs
    return dataset


def label_array(values: list[Any]) -> np.ndarray:
    """Return a config key's values as labels: numbers if all are, and otherwise text as it is typed."""
    numeric = all(type(value) in (int, float) and abs(value) < 2**63 for value in values)
    return np.array(values if numeric else [label(value) for value in values])


def make_dataset(variables: Mapping[str, Any], coordinates: Mapping[str, Any]) -> xr.Dataset:
    """Build a dataset with long names and units.

    Each variable is a single value, or a tuple of dimensions, values and perhaps attributes.
    """
    frame = _coordinate_frame(tuple(_Coordinate.of(name, labels) for name, labels in coordinates.items()))
    arguments: dict[Hashable, tuple[Any, np.ndarray, dict[str, Any]]] = {}
    for name, variable in variables.items():
        dims, values, *attrs = variable if isinstance(variable, tuple) else ((), variable)
        arguments[name] = (dims, np.asarray(values), attributes(name) | dict(*attrs))
    labels = {name: coordinate.copy(deep=False) for name, coordinate in frame.variables.items()}
    return with_variables(frame, arguments, labels)


def with_variables(
    dataset: xr.Dataset, variables: Mapping[Any, tuple[Any, np.ndarray, Any]], kept: Mapping[Any, xr.Variable]
) -> xr.Dataset:
    """Return a dataset like this one, with new `variables` and then those that are `kept`, its coordinates among them.

    Each new variable is a tuple of dimensions, values and attributes.
    """
    # xarray's public way aligns and copies every variable, which takes longer than a small run. So we try its private
    # way first. The argument is passed by name, so that a changed signature raises and is not misread.
    try:
        data = {name: xr.Variable(*parts, fastpath=True) for name, parts in variables.items()}
        return dataset._replace_with_new_dims(variables={**data, **kept})
    except (AttributeError, TypeError):
        return dataset.copy().assign(variables)


class _Coordinate(NamedTuple):
    """A coordinate in a form that can be the key of a cache."""

    name: str
    labels: tuple[Any, ...]
    dtype: Any  # None leaves it to NumPy
    label_types: tuple[type, ...]  # where the dtype does not tell them: as keys, 1, 1.0 and True are equal

    @classmethod
    def of(cls, name: str, labels: Any) -> "_Coordinate":
        if isinstance(labels, np.ndarray) and labels.dtype.kind != "O":
            return cls(name, tuple(labels.tolist()), labels.dtype, ())
        return cls(name, tuple(labels), getattr(labels, "dtype", None), tuple(map(type, labels)))


@functools.lru_cache(maxsize=16)
def _coordinate_frame(coordinates: tuple[_Coordinate, ...]) -> xr.Dataset:
    """Return a dataset of these coordinates alone. Callers share it, and must not change it."""
    return describe(xr.Dataset(coords={name: np.array(labels, dtype) for name, labels, dtype, _ in coordinates}))


def daily_variables(days: np.ndarray, series: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Return series by replicate and day as a dataset's variables, with each replicate's totals and peak."""
    infected = series["infected"]
    replicates = np.arange(len(infected))
    peak = infected.argmax(axis=1)
    by_replicate = {
        "total_tests": series["tests"].sum(axis=1),
        "total_quarantines": series["quarantines"].sum(axis=1),
        "peak_infected": infected[replicates, peak],
        "peak_day": days[peak],
    }
    variables: dict[str, Any] = {name: (("replicate", "day"), values) for name, values in series.items()}
    return variables | {name: ("replicate", values) for name, values in by_replicate.items()}


def scalar_names(dataset: xr.Dataset) -> list[str]:
    """Return the names of the variables that hold one number, or one for each replicate."""
    return [
        str(name)
        for name, variable in dataset.data_vars.variables.items()
        if set(variable.dims) <= {"replicate"} and variable.dtype.kind in "iufb"
    ]
