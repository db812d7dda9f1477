"""The table that compares scenarios, statistic by statistic."""

import json
import math

from epikit.base.tree import label
from epikit.report.common import pool_misses
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import JobSummary, View
from epikit.report.common.words import Table, table

MOST_ROWS = 40
_COLUMN_NOTES = {
    "missed_case_share": pool_misses.CAPTION,
    "days_kept_in": "Days held are those isolated or quarantined.",
    "policy_reproduction": "R is at the start, under the whole policy but for closures and doses.",
}


def comparison(jobs: list[JobSummary], keys: list[str], views: list[View]) -> tuple[Table, str]:
    """Return a table with a row for each job and a column for each statistic that is not all zero, and its caption."""
    headings = _headings(jobs, views)
    names = [name for name in headings if any(job.statistics[name].mean != 0 for job in jobs if name in job.statistics)]
    if all("policy_reproduction" in job.statistics for job in jobs) or not any(map(_isolation_lowers_r, jobs)):
        names = [name for name in names if name != "controlled_reproduction"]
    rows, sort_keys = [], []
    for job in jobs[:MOST_ROWS]:
        labels = list(map(label, job.swept.values()))
        statistics = [job.statistics.get(name) for name in names]
        cells = [
            _cell(statistic) + (_days_of_r(job) if name == "policy_reproduction" else "")
            for name, statistic in zip(names, statistics, strict=True)
        ]
        rows.append([*labels, *cells])
        sort_keys.append([*labels, *map(_sort_key, statistics)])
    return table([*keys, *(headings[name] for name in names)], rows, len(keys), sort_keys), _caption(jobs, names)


def _headings(jobs: list[JobSummary], views: list[View]) -> dict[str, str]:
    """Return the heading of each statistic that the table may show: those that the views name, or else all."""
    if headings := {name: heading for view in views for name, heading in view.headings.items()}:
        return headings | {"total_cost": "cost"}
    return {name: statistic.long_name for job in jobs for name, statistic in job.statistics.items()}


def _caption(jobs: list[JobSummary], names: list[str]) -> str:
    """Say how to read the columns of these statistics."""
    intervals = {job.statistics[name].interval for job in jobs for name in names if name in job.statistics}
    caption = ""
    if "90% of runs" in intervals:
        caption = "Each figure is a mean (for a day or a duration, the median), with the range of 9 runs in 10."
    if "95% confidence" in intervals:
        caption += " Shares of runs and estimates have a 95% interval."
    if any(job.statistics[name].so_far for job in jobs for name in names if name in job.statistics):
        caption += " A + marks a figure that counts only up to the last day, on which runs are still rising."
    caption += "".join(f" {text}" for name, text in _COLUMN_NOTES.items() if name in names)
    if any(_days_of_r(job) for job in jobs if not job.outcomes.attrs["r_is_switched"]):
        caption += " Where days stand under it, it holds only on those."
    if any(job.outcomes.attrs["r_is_switched"] for job in jobs) and any(
        name.endswith("reproduction") for name in names
    ):
        caption += (
            " Where a measure goes on and off, R counts cuts in contacts as they stand on day 1 and other measures as "
            "switched on, so it does not tell whether the outbreak stops."
        )
    if any(job.outcomes.attrs["variants"] for job in jobs) and any(name.endswith("reproduction") for name in names):
        caption += " R is the original's, so it does not tell whether a variant spreads."
    if len(jobs) > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS}; summary.csv has all."
    return caption.strip()


def _days_of_r(job: JobSummary) -> str:
    """Return a second line for a job's R, if its policy is in force only on some days."""
    if job.outcomes.attrs["r_is_switched"] and "policy_reproduction" in job.statistics:
        return "\n(on and off)"
    days = [job.statistics[name].mean for name in ("policy_first_day", "policy_last_day") if name in job.statistics]
    if days and not math.isnan(days[0]):
        return f"\n(days {days[0]:.0f}-{days[1]:.0f})"
    # A sweep does not keep a job's variable that is NaN, as the days are if there are none.
    return "\n(on no day)" if "reproduction_before_policy" in job.statistics else ""


def _isolation_lowers_r(job: JobSummary) -> bool:
    basic, controlled = (job.statistics.get(f"{kind}_reproduction") for kind in ("basic", "controlled"))
    return bool(basic and controlled and controlled.mean < basic.mean)


def _cell(statistic: Statistic | None) -> str:
    """Format a statistic's centre, with a + if more days would raise it, above its range."""
    if statistic is None:
        return ""
    centre = statistic.text(statistic.centre) + ("+" if statistic.so_far else "")
    return f"{centre}\n{_range_text(statistic)}".strip()


def _sort_key(statistic: Statistic | None) -> str:
    """Return a cell's value as the page's script reads it for sorting. A missing value is empty."""
    return json.dumps(statistic.centre).replace("NaN", "") if statistic else ""


def _range_text(statistic: Statistic) -> str:
    if not statistic.interval or math.isinf(statistic.low):
        return ""
    if math.isinf(statistic.high):
        return f"({statistic.text(statistic.low)}+)"
    return f"({statistic.text(statistic.low).removesuffix('%')}-{statistic.text(statistic.high)})"
