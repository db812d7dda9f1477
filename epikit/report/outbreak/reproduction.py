"""The paragraph on R. It gives a verdict only where the runs bear it out."""

import math

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, value_at
from epikit.report.common.measure_words import called
from epikit.report.common.measures import is_switched, kind_of, of_kind, switched_in_r
from epikit.report.common.policy_words import has_testing
from epikit.report.common.statistics import band
from epikit.report.common.words import number, percent
from epikit.report.outbreak.verdict import takes_off_or_grows
from epikit.results.schema import POLICY_TIMING
from epikit.results.stamp import config_of

_R = "R, the number of people whom one case infects,"


def paragraph(dataset: xr.Dataset) -> str:
    """Describe R without control, with isolation and under the whole policy, as far as the result has them."""
    if "basic_reproduction" not in dataset or "controlled_reproduction" not in dataset:
        return ""
    config = config_of(dataset)
    basic, controlled, policy = (
        float(dataset[name].median()) if name in dataset and dataset[name].notnull().any() else math.nan
        for name in ("basic_reproduction", "controlled_reproduction", "policy_reproduction")
    )
    on_network = value_at(config, "population.kind") not in (None, "mixed", "ages")
    isolating = bool(value_at(config, "control.isolate")) and not math.isnan(controlled)
    baseline = f"{_is_phrase(basic)} without control"
    if isolating:
        baseline += f" and {_is_phrase(controlled).removeprefix('is ')} with isolation"
    uncounted = [name for name, value in (config.get("control") or {}).items() if value and name != "isolate"]
    if has_testing(config):
        uncounted.append("testing")
    protected = value_at(config, "population.immune") or value_at(config, "population.vaccinated")
    changing = value_at(config, "model.season") or value_at(config, "model.transmission_factor") is not None

    only_isolation_counts = math.isclose(policy, controlled, rel_tol=1e-9) and not {"testing", "trace"} & set(uncounted)
    if math.isnan(policy) or (only_isolation_counts and not _has_dates(dataset)):
        sentences = [f"{_R} {baseline}"]
        if isolating and (limits := _limits_of_isolation(config)):
            sentences[0] += limits
        elif isolating and basic > 1 and not (on_network or protected or changing):
            sentences[0] += _verdict(dataset, controlled, 0, "isolation alone")
        if protected and math.isnan(policy):
            sentences.append("That is among people who are all susceptible")
        if not math.isnan(policy) and any(map(is_switched, of_kind(config, "reduce").values())):
            sentences.append("R counts cuts in contacts as they stand on day 1, when none acts")
        if uncounted:
            sentences.append("R leaves out testing and the other measures, whose effect shows in the runs")
        if math.isnan(policy) and (uncounted or protected) and not config.get("measure_reproduction"):
            sentences.append("For R under the whole policy, set measure_reproduction=true")
    else:
        with_verdict = not (on_network or changing or _measures_left_out(config) or switched_in_r(config))
        sentences = [_under_policy(dataset, config, policy, with_verdict=with_verdict)]
        if switched := switched_in_r(config):
            verb = "goes" if len(switched) == 1 else "go"
            sentences.append(
                f"But {listing(map(called, switched), most=3)} {verb} on and off, "
                "so this R does not tell whether the outbreak stops"
            )
        else:
            sentences += _before_and_after(dataset)
        sentences.append(f"Among people who are all susceptible it {baseline}" + (" alone" if isolating else ""))
        if left_out := _measures_left_out(config):
            sentences.append(f"R leaves out {left_out}, whose effect shows in the runs")
    if "variant_reproduction" in dataset:
        sentences.append("These figures are the original's, so they do not tell whether a variant spreads")
    if uncertainty := _uncertainty_sentence(dataset):
        sentences.append(uncertainty)
    if on_network:
        sentences.append("On a network R = 1 is not the threshold, so go by the runs")
    if changing:
        sentences.append(
            "R changes with the season or the transmission factor, and that without control is where both are 1"
        )
    nominal = config.get("r0")
    has_fixed_rate = value_at(config, "model.transmission_rate") is not None and not uncertainty
    if has_fixed_rate and isinstance(nominal, int | float) and abs(nominal - basic) > 1e-3 * nominal:
        sentences.append(f"r0 = {nominal:g} is nominal here, because the model states its own transmission rate")
    return ". ".join(sentences) + "."


def _r_by_run(dataset: xr.Dataset) -> np.ndarray:
    """Return R in each run: under the policy if that is known, else with isolation, else without control."""
    names = (f"{kind}_reproduction" for kind in ("policy", "controlled", "basic"))
    known = (dataset[name].values for name in names if name in dataset and dataset[name].notnull().all())
    return np.ravel(next(known, np.nan))


def _uncertainty_sentence(dataset: xr.Dataset) -> str:
    """State the range of R over the draws, or nothing if it does not vary."""
    draws = _r_by_run(dataset)
    if not np.isfinite(draws).all() or np.ptp(draws) <= 1e-9 * draws.max():
        return ""
    low, _, high = band(draws)
    which = (
        "" if np.allclose(draws, dataset["basic_reproduction"]) else " with the measures and immunity that it counts"
    )
    return f"R is the median of the draws; in 9 of 10 it is {number(low)} to {number(high)}{which}"


def _is_phrase(value: float) -> str:
    return "has no finite value" if math.isinf(value) else f"is {number(value, 4)}"


def _under_policy(dataset: xr.Dataset, config: Tree, policy: float, *, with_verdict: bool) -> str:
    """State R at the start under the whole policy, with its standard error if it was simulated."""
    error = float(dataset["policy_reproduction_error"].median()) if "policy_reproduction_error" in dataset else 0.0
    value = f"is {policy:.2f} (measured, with a standard error of {number(error, 1)})" if error else _is_phrase(policy)
    has_measures = any((config.get("control") or {}).values()) or has_testing(config)
    if switched_in_r(config):
        return f"{_R} {value} {_as_counted(config)}"
    if _has_dates(dataset):
        return f"{_R} {value} under the whole policy, {_when_in_force(dataset)}"
    text = f"{_R} {value} at the start"
    if has_measures:
        text += ", under the whole policy"
    if with_verdict:
        text += _verdict(dataset, policy, error, "that" if has_measures else "immunity")
    return text


def _as_counted(config: Tree) -> str:
    """Say how R counts measures that go on and off."""
    cuts, others = of_kind(config, "reduce"), of_kind(config, "testing", "isolate", "trace")
    nouns = listing(dict.fromkeys(called(kind_of(name)) for name in others))
    clauses = ["cuts in contacts as they stand on day 1"] if cuts else []
    return f"with {', and '.join([*clauses, f'{nouns} switched on'] if others else clauses)}"


def _limits_of_isolation(config: Tree) -> str:
    """Return a clause on when isolation is in force, or nothing if it always is."""
    versions = of_kind(config, "isolate").values()
    starts = {keys.get("start") or 1 for keys in versions}
    if len(starts) > 1 or any(is_switched(keys) or keys.get("stop") is not None for keys in versions):
        return " switched on, which it is not on every day"
    return "" if starts == {1} else f", which begins on {_day(starts.pop())}"


def _day(day: object) -> str:
    """Name a day that the config gives as a number or as a date."""
    return f"day {day}" if isinstance(day, int) else str(day)


def _has_dates(dataset: xr.Dataset) -> bool:
    """Tell whether R under the policy holds only on some days, or on none."""
    return any(name in dataset for name in POLICY_TIMING)


def _when_in_force(dataset: xr.Dataset) -> str:
    """Say on which days the measures that R counts are all in force, where that is not on every day."""
    first, last = (float(dataset.get(name, math.nan)) for name in ("policy_first_day", "policy_last_day"))
    if math.isnan(first):
        return "but on no day of the run is all of it in force"
    if first == last:
        return f"but that is in force only on day {first:.0f}"
    if "reproduction_after_policy" not in dataset:
        return f"but that is in force only from day {first:.0f}"
    return f"but that is in force only from day {first:.0f} to day {last:.0f}"


def _before_and_after(dataset: xr.Dataset) -> list[str]:
    """State R under the measures of the first and of the last day, where those are not the whole policy."""
    days = {"reproduction_before_policy": "day 1", "reproduction_after_policy": "the last day"}
    figures = [
        f"under the measures of {day} it {_is_phrase(round(float(dataset[name]), 2))}"
        for name, day in days.items()
        if name in dataset and dataset[name].notnull()
    ]
    return [", and ".join(figures).capitalize()] if figures else []


def _measures_left_out(config: Tree) -> str:
    """List the measures that act after the start, which R under the policy therefore leaves out."""
    control = config.get("control") or {}
    timed = any(
        keys.get("start", 1) not in (0, 1) or keys.get("stop") is not None or is_switched(keys)
        for keys in of_kind(config, "reduce").values()
    )
    measures = {"closures": control.get("close"), "doses": control.get("vaccinate"), "changes in the reductions": timed}
    return listing(name for name, present in measures.items() if present)


def _verdict(dataset: xr.Dataset, value: float, error: float, subject: str) -> str:
    """Return a clause on whether `subject` stops the outbreak, judged by R and checked against the runs."""
    if "variant_reproduction" in dataset:  # this R is the original's
        return ""
    spreading = takes_off_or_grows(dataset).mean()
    if 0 < (above := (_r_by_run(dataset) > 1).mean()) < 1:
        return f": above 1 in {percent(above)} of the draws"
    if abs(value - 1) < 2 * error:
        return ": too near 1 to tell"
    if value > 1:
        return f": above 1, so {subject} does not stop it" if spreading else ""
    if not spreading:
        return ": enough to stop it"
    runs = f" in {percent(spreading)} of runs" if dataset.sizes["replicate"] > 1 else ""
    return f": not above 1, yet{runs} the outbreak takes off or still grows"
