"""The answer of a fit: any reason to doubt it, and then its forecast, or its estimates and how close it comes."""

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import value_at
from epikit.report.common import names, variants
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.statistics import band
from epikit.report.common.words import amount, counted, number, percent, short_day, with_noun
from epikit.report.fit import doubts, forecast
from epikit.report.fit.estimates import disagreements, estimates, key_in_words, value_in_words
from epikit.report.fit.series import each_series, of_series, place_in_file, what_is_counted
from epikit.results.stamp import config_of

_LIKELY = 0.75
_PEOPLE_IN_A_STATE = ("infected", "held", "in_hospital")


def answer(dataset: xr.Dataset) -> Answer:
    doubt = doubts.sentences(dataset)
    if "forecast" in dataset:
        question = f"what will the next {counted(dataset.sizes['forecast_day'], 'day')} bring?"
        now, ahead, first = _spread_now(dataset), list(forecast.totals(dataset)), [*doubt, *forecast.misses(dataset)]
        parts = {
            "Is it rising?": " ".join([*first, now]) if now else "",
            "What comes next?": " ".join(ahead if now else [*first, *ahead]),
            "Against what?": " ".join(forecast.checks(dataset)),
            "How fast does it spread?": "" if now else _best_values(dataset),
            "What does it assume?": forecast.assumptions(dataset),
        }
    else:
        counts = listing(dict.fromkeys(what_is_counted(dataset, name) for name in each_series(dataset)), most=3)
        question = f"what do the counts of {counts} tell?"
        parts = {
            "What do the counts tell?": " ".join(filter(None, [*doubt, _spread_now(dataset), _best_values(dataset)])),
            "What does that mean?": _meaning(dataset),
            "How close is the fit?": closeness(dataset),
        }
    headlines = [] if doubt else _headlines(dataset)  # a doubtful number is not shown large
    return Answer(_title(dataset, question), parts, headlines)


def _title(dataset: xr.Dataset, question: str) -> str:
    """Name the disease and the people. A plain town goes by the place that was picked from the file, if any."""
    config = config_of(dataset)
    if (place := place_in_file(config)) and names.population(config) == "a town" and not config.get("title"):
        size = counted(names.size_of(dataset) or 0, "person", "people")
        return f"{names.capitalised(names.disease(config))} in {place} ({size}): {question}"
    return names.title(dataset, question, dataset["parameter"].values.tolist())


def _best_values(dataset: xr.Dataset) -> str:
    values: list[str] = []
    for estimate in estimates(dataset):
        best, low, high = (
            value_in_words(dataset, estimate.name, value) for value in (estimate.mean, estimate.low, estimate.high)
        )
        name = (
            "R0 on the first day"
            if estimate.name == "r0" and "reproduction" in dataset
            else key_in_words(estimate.name)
        )
        values.append(f"{name} is {best} ({'' if values else '95% interval '}{low} to {high})")
    if not values:
        return ""
    text = f"The {int(dataset['observed'].count()):,} counts fit best if {listing(values)}."
    if "outbreaks_simulated" in dataset:
        text += " That allows for chance, which shapes so small an outbreak."
    return " ".join([text, *disagreements(dataset)])


def _latest_reproduction(dataset: xr.Dataset) -> tuple[str, list[float]]:
    """Return the last fitted day in words, and the band of R on that day."""
    last = int(dataset["day"][-1])
    return short_day(dataset, last), band(dataset["reproduction"].sel(model_day=last).values).tolist()


def _spread_now(dataset: xr.Dataset) -> str:
    """Say whether the outbreak grows on the last fitted day, if transmission drifts."""
    if "reproduction" not in dataset:
        return ""
    day, (low, median, high) = _latest_reproduction(dataset)
    above_1 = float((dataset["reproduction"].sel(model_day=int(dataset["day"][-1])) > 1).mean())
    if low > 1:
        course = "so the outbreak is growing"
    elif high < 1:
        course = "so the outbreak is shrinking"
    elif max(above_1, 1 - above_1) >= _LIKELY:
        course = f"so the outbreak is probably {'growing' if above_1 > 0.5 else 'shrinking'}"
        course += f" (a chance of {percent(max(above_1, 1 - above_1), 0)})"
    else:
        course = "so the outbreak may be growing or shrinking"
    others = with_noun(number(median), "others")
    return f"On {day} one case infects {others} (R; 90% range {number(low)} to {number(high)}), {course}."


def _meaning(dataset: xr.Dataset) -> str:
    if "reproduction" in dataset:
        return "Transmission drifts, and counts often say little of its level on the first day."
    if "basic_reproduction" not in dataset:
        return ""
    case = "one case of the original" if variants.stated(config_of(dataset)) else "one case"
    others = with_noun(number(float(dataset["basic_reproduction"])), "others")
    return f"With no measures and nobody immune, {case} infects {others}. An outbreak can grow when that is above 1."


def closeness(dataset: xr.Dataset) -> str:
    """Set the sum and the peak of the fitted curve beside those of the counts."""
    sentences = []
    for name, series in each_series(dataset).items():
        fitted, observed = series["fitted"].values, series["observed"].values
        fitted_totals, observed_totals = (f"peak at {amount(counts.max())}" for counts in (fitted, observed))
        # A fit of an earlier release has the variable only with a forecast.
        of_people = series.get("of_people", value_at(config_of(dataset), "task.observe") in _PEOPLE_IN_A_STATE)
        if not of_people:  # or a sum would count a person on each day of illness
            fitted_totals = f"sum to {amount(fitted.sum())} and {fitted_totals}"
            observed_totals = f"sum to {amount(observed.sum())} and {observed_totals}"
        sentences.append(f"The fitted counts{of_series(name)} {fitted_totals}; the data {observed_totals}.")
    return " ".join(sentences)


def _headlines(dataset: xr.Dataset) -> list[Headline]:
    headlines = forecast.headlines(dataset)
    if "reproduction" in dataset:
        day, (_, median, _) = _latest_reproduction(dataset)
        return [count_headline(number(median), f"people infected by one case, on {day}"), *headlines[:3]]
    for estimate in estimates(dataset):
        best, low, high = (
            value_in_words(dataset, estimate.name, value) for value in (estimate.mean, estimate.low, estimate.high)
        )
        headlines.append(Headline(best, f"{key_in_words(estimate.name).removeprefix('the ')} ({low} to {high})"))
    return headlines[:4]
