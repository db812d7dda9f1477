"""The sentences that say what became of an outbreak: whether it took off, is still growing or is over."""

import numpy as np
import xarray as xr

from epikit.report.common.statistics import NEGLIGIBLE_SHARE, band, population_size, share
from epikit.report.common.words import amount, counted, percent


def before_peak(dataset: xr.Dataset) -> np.ndarray:
    """Return, for each run, whether its peak may be yet to come."""
    at_its_highest = dataset["peak_day"].values == dataset["day"].values[-1]
    return dataset["growing"].values | (dataset["unfinished"].values & at_its_highest)


def day_text(dataset: xr.Dataset, day: float) -> str:
    """Format a day as "day 37", followed by its date if the run has dates."""
    if "date" not in dataset.coords:
        return f"day {round(day)}"
    date = np.datetime_as_string(dataset["date"].sel(day=round(day), method="nearest").values, "D")
    return f"day {round(day)} ({date})"


def _last_day(dataset: xr.Dataset) -> str:
    return day_text(dataset, dataset["day"].values[-1])


def _take_off_threshold(dataset: xr.Dataset) -> str:
    """Return the number of new infections at which a run takes off, as text."""
    return counted(np.ceil(np.median(dataset["outbreak_size"].values) - 1e-9), "new infection")


def answer(dataset: xr.Dataset) -> str:
    """Return the paragraph that opens the report."""
    people = counted(population_size(dataset), "person", "people")
    return _of_one_run(dataset, people) if dataset.sizes["replicate"] == 1 else _of_many_runs(dataset, people)


def _of_one_run(dataset: xr.Dataset, people: str) -> str:
    attack, last_day = percent(dataset["attack_rate"].item()), _last_day(dataset)
    if dataset["growing"].item():
        return (
            f"The outbreak is still growing at the end, on {last_day}, so it has no final size or peak yet. "
            f"So far it has infected {attack} of the {people}."
        )
    peak = amount(round(dataset["peak_infected"].item()))
    course = f"peaks on {day_text(dataset, dataset['peak_day'].item())} with {peak} infected"
    if before_peak(dataset).item():
        course = "has more infected than ever"
    if dataset["unfinished"].item():
        return f"The outbreak is not over on {last_day}. It infects {attack} of the {people} by then, and {course}."
    if not dataset["takes_off"].item():
        threshold = _take_off_threshold(dataset)
        return f"The outbreak does not take off: it stays below {threshold}, and infects {attack} of the {people}."
    return f"The outbreak infects {attack} of the {people}, and {course}."


def _of_many_runs(dataset: xr.Dataset, people: str) -> str:
    outbreaks, growing, unfinished = (dataset[name].values for name in ("takes_off", "growing", "unfinished"))
    # Runs that linger below the threshold may yet reach it.
    open_ended = growing.any() or (unfinished & ~outbreaks).mean() > NEGLIGIBLE_SHARE
    lead = ""
    if growing.any():
        lead = (
            f"The outbreak is still growing at the end, on {_last_day(dataset)}, in {percent(growing.mean())} of runs, "
            "which have no final size or peak yet. "
        )
    elif open_ended:
        lead = f"The outbreak is still going on {_last_day(dataset)} in {percent(unfinished.mean())} of runs. "
    threshold = _take_off_threshold(dataset)
    if not outbreaks.any():
        low, median, high = band(dataset["total_infections"].values).round()
        opening = f"{lead}So far" if lead else "The outbreak does not take off:"
        return (
            f"{opening} none of the {outbreaks.size:,} runs "
            f"reaches {threshold} among the {people}. The median run has {counted(median, 'infection')}, "
            f"first cases included ({amount(low)} to {amount(high)} in 9 runs of 10)."
        )
    take_off = share("outbreak_share", "", outbreaks)
    opening = "The outbreak takes off" if take_off.mean > NEGLIGIBLE_SHARE else "The outbreak rarely takes off:"
    if lead:
        opening = f"{lead}So far it has taken off"
    return (
        f"{opening} in {percent(take_off.mean)} of runs "
        f"(95% interval {take_off.range_text}), which means at least {threshold} among the {people}. "
        f"{_of_outbreaks(dataset)}"
    )


def _of_outbreaks(dataset: xr.Dataset) -> str:
    """Describe the size and the peak of the runs that take off."""
    outbreaks = dataset["takes_off"].values
    low, median, high = map(percent, band(dataset["attack_rate"].values[outbreaks]))
    by_then = " by the last day" if dataset["unfinished"].values[outbreaks].mean() > NEGLIGIBLE_SHARE else ""
    text = f"When it does, it infects {median} of them{by_then} ({low} to {high} in 9 outbreaks of 10)"
    if before_peak(dataset)[outbreaks].mean() > NEGLIGIBLE_SHARE:
        return f"{text}."
    day, peak = (np.median(dataset[name].values[outbreaks]) for name in ("peak_day", "peak_infected"))
    return f"{text}, and peaks around {day_text(dataset, day)} with {amount(round(peak))} infected."
