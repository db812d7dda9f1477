"""On how many days each measure or part was in force, and how often it came on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.common.measure_words import called
from epikit.report.common.measures import is_switched, switch_of
from epikit.report.common.names import capitalised
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, band
from epikit.report.common.words import mean_count, percent, table, with_noun
from epikit.results.stamp import config_of
from epikit.scenario.measures.parts import measures_in

_MOST_DESCRIBED = 3
_OVERDUE = 1.5  # times the longest cycle so far, as cycles lengthen when people become immune


@dataclass(frozen=True)
class Usage:
    """One measure's record from day 1 on. The arrays are by run."""

    name: str
    follows_a_count: bool
    days: np.ndarray
    starts: np.ndarray  # how often it came on
    on_at_the_end: np.ndarray
    still_cycling: np.ndarray  # it has come on twice or more, and another time is not long overdue

    @property
    def came_on(self) -> np.ndarray:
        return self.days > 0


def usages(dataset: xr.Dataset) -> list[Usage]:
    """Return the record of each measure or part that has a `when`, a `repeat` or a `stop`."""
    if "in_force" not in dataset:
        return []
    records = []
    for name, keys in measures_in(config_of(dataset)).items():
        if name in dataset["measure"] and (is_switched(keys) or keys.get("stop") is not None):
            flags = dataset["in_force"].sel(measure=name).values[:, dataset["day"].values > 0] == 1
            comes_on = np.diff(flags.astype(np.int8), prepend=0) == 1
            days, starts, at_the_end = flags.sum(axis=1), comes_on.sum(axis=1), flags[:, -1:].any(axis=1)
            cycling = np.array([_is_still_cycling(run) for run in comes_on])
            records.append(Usage(name, bool(switch_of(keys)), days, starts, at_the_end, cycling))
    return records


def _is_still_cycling(comes_on: np.ndarray) -> bool:
    days = np.flatnonzero(comes_on)
    return len(days) > 1 and bool(len(comes_on) - days[-1] <= _OVERDUE * np.diff(days).max())


def _days(by_run: np.ndarray) -> str:
    return with_noun(mean_count(by_run.mean()), "days")


def _times(mean: float) -> str:
    return {"1": "once", "2": "twice"}.get(mean_count(mean), f"{mean_count(mean)} times")


def _sentence(usage: Usage) -> str:
    subject, runs = capitalised(called(usage.name)), usage.came_on
    if not runs.any():
        return f"{subject} never comes on{', in any run' if runs.size > 1 else ''}."
    days, starts = usage.days[runs], usage.starts[runs]
    if not runs.all():
        subject = f"{subject} comes on in {percent(runs.mean(), 0)} of runs. In those it"
    text = f"{subject} is in force on {_days(days)}"
    if np.ptp(days):
        low, _, high = band(days)
        text += f" on average ({low:,} to {high:,} in 9 {'runs ' if runs.all() else ''}of 10)"
    if usage.follows_a_count or starts.max() > 1:
        text += f", and is switched on {_times(starts.mean())}{' on average' if np.ptp(starts) else ''}"
    if usage.follows_a_count and (still_on := usage.on_at_the_end.mean()) >= NEGLIGIBLE_SHARE:
        text += ". It is still on at the end" + (f" in {percent(still_on, 0)} of all runs" if runs.size > 1 else "")
    return f"{text}."


def paragraph(dataset: xr.Dataset) -> str:
    """Describe the first few measures that are not always in force, beginning with those that follow a count."""
    records = sorted(usages(dataset), key=lambda usage: not usage.follows_a_count)
    sentences = list(map(_sentence, records[:_MOST_DESCRIBED]))
    if len(records) > _MOST_DESCRIBED:
        sentences.append(f"A table below has all {len(records)}.")
    return " ".join(sentences)


def clauses(dataset: xr.Dataset) -> list[str]:
    """Say in a few words how much the measures that follow a count are used, for an option of a sweep."""
    texts = []
    for usage in [usage for usage in usages(dataset) if usage.follows_a_count][:_MOST_DESCRIBED]:
        runs, text = usage.came_on, "never comes on"
        if runs.any():
            text = f"comes on {_times(usage.starts[runs].mean())}, for {_days(usage.days[runs])} in all"
            text += "" if runs.all() else f", in the {percent(runs.mean(), 0)} of runs that use it"
        texts.append(f"{called(usage.name)} {text}")
    return texts


def csv_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return a row for each such measure. Its figures are over all runs, those in which it never came on too."""
    rows = [
        {"measure": usage.name, "share_of_runs": usage.came_on.mean(), "days_mean": usage.days.mean()}
        | dict(zip(("days_low", "days_median", "days_high"), band(usage.days), strict=True))
        | {"times_switched_on_mean": usage.starts.mean()}
        for usage in usages(dataset)
    ]
    return pd.DataFrame(rows) if rows else None


def table_of_many(dataset: xr.Dataset) -> str:
    """Tabulate the measures, if they are more than the answer describes."""
    if len(records := usages(dataset)) <= _MOST_DESCRIBED:
        return ""
    rows = [
        [called(each.name), percent(each.came_on.mean(), 0), *map(mean_count, (each.days.mean(), each.starts.mean()))]
        for each in records
    ]
    return table(["over all runs", "runs in which it comes on", "mean days in force", "mean times switched on"], rows)
