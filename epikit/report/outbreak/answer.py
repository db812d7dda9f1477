"""The sentences that say what became of an outbreak. Each rests on the runs' verdicts."""

import numpy as np
import xarray as xr

from epikit.report.common.statistics import FEW, band, population_size, share
from epikit.report.common.words import amount, counted, percent


def before_peak(dataset: xr.Dataset) -> np.ndarray:
    """By run: whether the peak is yet to come, for all that the run shows."""
    at_its_highest = dataset["peak_day"].values == dataset["day"].values[-1]
    return dataset["growing"].values | (dataset["unfinished"].values & at_its_highest)


def day_text(dataset: xr.Dataset, day: float) -> str:
    if "date" not in dataset.coords:
        return f"day {round(day)}"
    date = np.datetime_as_string(dataset["date"].sel(day=round(day), method="nearest").values, "D")
    return f"day {round(day)} ({date})"


def _last_day(dataset: xr.Dataset) -> str:
    return day_text(dataset, dataset["day"].values[-1])


def _mark(dataset: xr.Dataset) -> str:
    return counted(np.ceil(np.median(dataset["outbreak_size"].values) - 1e-9), "new infection")


def answer(dataset: xr.Dataset) -> str:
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
        return f"The outbreak does not take off: it stays below {_mark(dataset)}, and infects {attack} of the {people}."
    return f"The outbreak infects {attack} of the {people}, and {course}."


def _of_many_runs(dataset: xr.Dataset, people: str) -> str:
    outbreaks, growing, unfinished = (dataset[name].values for name in ("takes_off", "growing", "unfinished"))
    # Runs that linger below the mark may yet reach it.
    open_ended = growing.any() or (unfinished & ~outbreaks).mean() > FEW
    lead = ""
    if growing.any():
        lead = (
            f"The outbreak is still growing at the end, on {_last_day(dataset)}, in {percent(growing.mean())} of runs, "
            "which have no final size or peak yet. "
        )
    elif open_ended:
        lead = f"The outbreak is still going on {_last_day(dataset)} in {percent(unfinished.mean())} of runs. "
    if not outbreaks.any():
        low, median, high = band(dataset["total_infections"].values).round()
        return (
            f"{lead + 'So far' if lead else 'The outbreak does not take off:'} none of the {outbreaks.size:,} runs "
            f"reaches {_mark(dataset)} among the {people}. The median run has {counted(median, 'infection')}, "
            f"first cases included ({amount(low)} to {amount(high)} in 9 runs of 10)."
        )
    often = share("outbreak_share", "", outbreaks)
    opening = "The outbreak takes off" if often.mean > FEW else "The outbreak rarely takes off:"
    return (
        f"{lead + 'So far it has taken off' if lead else opening} in {percent(often.mean)} of runs "
        f"(95% interval {often.range_text}), which means at least {_mark(dataset)} among the {people}. "
        f"{_of_outbreaks(dataset)}"
    )


def _of_outbreaks(dataset: xr.Dataset) -> str:
    outbreaks = dataset["takes_off"].values
    low, median, high = map(percent, band(dataset["attack_rate"].values[outbreaks]))
    by_then = " by the last day" * bool(dataset["unfinished"].values[outbreaks].mean() > FEW)
    text = f"When it does, it infects {median} of them{by_then} ({low} to {high} in 9 outbreaks of 10)"
    if before_peak(dataset)[outbreaks].mean() > FEW:
        return f"{text}."
    day, peak = (np.median(dataset[name].values[outbreaks]) for name in ("peak_day", "peak_infected"))
    return f"{text}, and peaks around {day_text(dataset, day)} with {amount(round(peak))} infected."
