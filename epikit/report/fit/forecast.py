"""A fit's forecast, in words."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree
from epikit.report.common.answer import Headline, count_headline
from epikit.report.common.statistics import Statistic, band
from epikit.report.common.words import amount, counted, percent, short_day, table, with_noun
from epikit.report.fit.series import count_over, each_series, is_prevalence, of_series, what_is_counted
from epikit.results.stamp import config_of
from epikit.results.statistics import is_whole, weeks_of

_SCORES = ("forecast_coverage", "forecast_score", "baseline_score", "hub_baseline_score")
_RISING = 1.1  # an R whose growth shows within weeks


def _whole_span(series: xr.Dataset) -> slice:
    return slice(0, series.sizes["forecast_day"])


def _predicted(series: xr.Dataset, span: slice) -> np.ndarray:
    """Return the low end, the median and the high end of the forecast for a span of days."""
    return band(count_over(series, series["forecast"].values, span)).round()


def _reported(series: xr.Dataset, span: slice) -> float:
    """Return the count that was later reported for a span of days, or NaN if the data do not give it."""
    if "observed_later" not in series:
        return math.nan
    later = series["observed_later"].values
    covered = "later_row_ends" in series and is_whole(span, later, series["later_row_ends"].values)
    return float(count_over(series, later, span).round()) if covered or is_prevalence(series) else math.nan


def _when(series: xr.Dataset) -> str:
    days = series["forecast_day"].values
    last = short_day(series, days[-1])
    return f"on {last}" if is_prevalence(series) or len(days) == 1 else f"in the {len(days)} days to {last}"


def misses(dataset: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for each series whose later count fell outside the range: in all, or else in some week."""
    for name, series in each_series(dataset).items():
        for span in [_whole_span(series), *weeks_of(series.sizes["forecast_day"])]:
            (low, _, high), actual = _predicted(series, span), _reported(series, span)
            if actual < low or actual > high:
                last = short_day(series, series["forecast_day"].values[span][-1])
                when = "" if span == _whole_span(series) else f" for the week to {last}"
                yield f"The forecast{of_series(name)}{when} turned out too {'high' if actual < low else 'low'}."
                break


def _weeks(series: xr.Dataset) -> list[slice]:
    """Return the forecast's weeks, or none if it has only one."""
    weeks = weeks_of(series.sizes["forecast_day"])
    return weeks if len(weeks) > 1 else []


def _next_weeks(dataset: xr.Dataset, name: str, series: xr.Dataset) -> str:
    """Give the first week's forecast with its range, and the medians of up to three more."""
    first, *later = _weeks(series)[:4]
    (low, median, high), day = _predicted(series, first), short_day(series, series["forecast_day"].values[first][-1])
    when, step = (f"on {day}", "a week apart") if is_prevalence(series) else (f"in the week to {day}", "a week")
    following = listing(amount(_predicted(series, week)[1]) for week in later)
    expected = with_noun(amount(median), what_is_counted(dataset, name))
    return (
        f"Expect {expected} {when} (90% range {amount(low)} to {amount(high)}), "
        f"and then {following}{f', {step}' if is_prevalence(series) else f' {step}'}."
    )


def totals(dataset: xr.Dataset) -> Iterator[str]:
    """Yield each series' forecast, week by week and in all, and then what was reported if that is known."""
    for name, series in each_series(dataset).items():
        low, median, high = _predicted(series, _whole_span(series))
        if _weeks(series):
            yield _next_weeks(dataset, name, series)
        yield (
            f"The forecast is {with_noun(amount(median), what_is_counted(dataset, name))} {_when(series)} "
            f"(90% range {amount(low)} to {amount(high)})."
        )
        if math.isfinite(actual := _reported(series, _whole_span(series))):
            place = "within" if low <= actual <= high else "outside"
            yield f"There {'was' if actual == 1 else 'were'} {amount(actual)}, {place} that range."


def headlines(dataset: xr.Dataset) -> list[Headline]:
    """Return each series' forecast. An only series also gets its next week, and what was reported."""
    if "forecast" not in dataset:
        return []
    shown = []
    for name, series in each_series(dataset).items():
        what = what_is_counted(dataset, name)
        if not name and _weeks(series) and not is_prevalence(series):
            low, median, high = map(amount, _predicted(series, _weeks(series)[0]))
            shown.append(count_headline(median, f"{what} forecast in the next week ({low} to {high})"))
        low, median, high = map(amount, _predicted(series, _whole_span(series)))
        shown.append(count_headline(median, f"{what} forecast {_when(series)} ({low} to {high})"))
        if not name and math.isfinite(actual := _reported(series, _whole_span(series))):
            shown.append(Headline(amount(actual), f"{'was' if actual == 1 else 'were'} then reported"))
    return shown


def _baseline(series: xr.Dataset) -> tuple[str, float]:
    """Return the baseline in words, and its score. An older result has only one without a range."""
    repeating = "repeating the last count" if is_prevalence(series) else "repeating the last week"
    if "hub_baseline_score" in series:
        return f"the forecast hubs' baseline ({repeating}, with a range)", float(series["hub_baseline_score"])
    return repeating, float(series.get("baseline_score", math.nan))


def _last_count(name: str, series: xr.Dataset) -> str:
    """Give the last count, or the last week's total where whole rows cover that week."""
    last_day = int(series["day"][-1])
    week = series.sel(day=slice(last_day - 6, None))
    if not is_prevalence(series) and "days_covered" in series and week["days_covered"].sum() == 7:
        total = amount(float(week["observed"].sum()))
        return f"The count{of_series(name)} in the week to {short_day(series, last_day)} was {total}."
    days = int(series["days_covered"][-1]) if "days_covered" in series else 1
    span = "on" if days == 1 or is_prevalence(series) else f"for the {counted(days, 'day')} to"
    last = f"{span} {short_day(series, last_day)}"
    return f"The last count{of_series(name)}, {last}, was {amount(float(series['observed'][-1]))}."


def checks(dataset: xr.Dataset) -> Iterator[str]:
    """Yield each series' last counts, and how its forecast did beside the baseline if later counts tell."""
    for name, series in each_series(dataset).items():
        coverage, score = (float(series.get(key, math.nan)) for key in ("forecast_coverage", "forecast_score"))
        yield _last_count(name, series)
        if score >= 0:
            baseline, its_score = _baseline(series)
            verdict = "better than" if score < its_score else "no better than"
            yield f"On later counts, the forecast{of_series(name)} did {verdict} {baseline}."
        if coverage >= 0:
            yield f"The 90% ranges hold {percent(coverage, 0)} of the later counts."
    if "forecast_coverage" not in dataset or dataset["forecast_coverage"].isnull().all():
        yield "No later count lies within the forecast, to check it against."


def _reverts(config: Tree) -> bool:
    """Return `task.reverts`. A config that does not state it has the task's default, which is true for a forecast."""
    return bool(config["task"].get("reverts", config["task"].get("kind") == "forecast"))


def pulls_towards_1(config: Tree) -> bool:
    return _reverts(config) or bool(config["task"].get("growth_halves_in"))


def _carries_growth_on(dataset: xr.Dataset) -> bool:
    """Return whether the outbreak is growing, and nobody is assumed to react to that."""
    if "reproduction" not in dataset or pulls_towards_1(config_of(dataset)):
        return False
    return bool(dataset["reproduction"].sel(model_day=int(dataset["day"][-1])).median() > _RISING)


def assumptions(dataset: xr.Dataset) -> str:
    """Say what the forecast assumes about transmission, reporting, and people's reaction to a rise."""
    drifts = "drift_step" in dataset
    transmission = "goes on drifting as it has, with no trend" if drifts else "never changes"
    config = config_of(dataset)
    # With a drift, transmission_factor holds the fitted knots and is not something that the user stated.
    time_varying_keys = ["season"] if drifts else ["season", "transmission_factor"]
    has_changes = any((config.get("control") or {}).values()) or any(map(config["model"].get, time_varying_keys))
    if has_changes:
        transmission += " but for the scenario's own measures and seasons"
    text = f"The forecast assumes that transmission {transmission}, and that reporting stays as it is."
    days = config["task"].get("growth_halves_in")
    if _reverts(config):
        rise = (
            f"growth halves every {days:g} days"
            if days
            else "growth ends within days of the last infections that the counts show"
        )
        on_top = " The scenario's own measures and seasons act on top of that." if has_changes else ""
        return (
            f"The forecast assumes that R tends back towards 1, as it did in past waves: {rise}, and a fall slows "
            f"over a month or more.{on_top} Reporting stays as it is. "
            "For a new outbreak that nobody checks, that is too low."
        )
    if days:
        return (
            f"{text} It also assumes that people react to any rise, and halve its growth in about {days:g} days. "
            "If they do not, the forecast is too low."
        )
    if _carries_growth_on(dataset):
        return f"{text} So it carries today's growth on, which can be far too high if people react to the rise."
    return text


def tables(dataset: xr.Dataset) -> Iterator[str]:
    """Yield a table by week for each series, if the forecast is of more than one."""
    if not (weeks := _weeks(dataset)):
        return
    for name, series in each_series(dataset).items():
        rows = []
        for week in weeks:
            low, median, high = map(amount, _predicted(series, week))
            actual, last = _reported(series, week), series["forecast_day"].values[week][-1]
            rows.append([short_day(series, last), median, f"{low} to {high}", amount(actual) if actual >= 0 else ""])
        header = [
            "on" if is_prevalence(series) else "week to",
            f"{name}, median" if name else "median",
            "90% range",
            "reported" if any(row[-1] for row in rows) else "",
        ]
        yield table(header, rows)


def details(dataset: xr.Dataset) -> str:
    """Give the scores, and the key that allows for people's reaction where that matters."""
    sentences = []
    for name, series in each_series(dataset).items():
        if (score := float(series.get("forecast_score", math.nan))) >= 0:
            baseline, its_score = _baseline(series)
            sentences.append(
                f"The forecast{of_series(name)} scores {amount(score)}, and {baseline} {amount(its_score)}; "
                "less is better."
            )
    if _carries_growth_on(dataset):
        sentences.append("To allow for people's reaction to a rise, set task.reverts=true or task.growth_halves_in=7.")
    if _reverts(config_of(dataset)):
        sentences.append("To carry today's R on instead, set task.reverts=false.")
    return " ".join(sentences)


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """Return each series' forecast over all its days, and its scores."""
    rows = []
    for name, series in each_series(dataset).items():
        suffix = f".{name}" if name else ""
        if "forecast" in series:
            low, median, high = _predicted(series, _whole_span(series))
            meaning = f"forecast {what_is_counted(dataset, name)} {_when(series)}"
            rows.append(Statistic(f"forecast{suffix}", meaning, "people", median, median, low, high, "90% range"))
        rows += [
            Statistic(f"{score}{suffix}", f"{score.replace('_', ' ')} {name}".strip(), "1", float(series[score]))
            for score in _SCORES
            if score in series
        ]
    return rows
