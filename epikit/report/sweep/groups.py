"""A sweep's scenarios, group by group."""

import pandas as pd

from epikit.report.common.view import JobSummary
from epikit.report.common.words import mean_count, percent, table
from epikit.report.outbreak.groups import ASKED, asked_columns

_MOST_ROWS = 30


def tables(jobs: list[JobSummary]) -> list[str]:
    """Return a table with a row for each scenario and group or, if those are too many, a pointer to the CSV file."""
    by_job = {job.name: job.outcomes.attrs["groups"] for job in jobs if job.outcomes.attrs["groups"] is not None}
    if not by_job:
        return []
    if sum(map(len, by_job.values())) > _MOST_ROWS:
        return ["groups.csv says who is infected, tested and kept at home in each scenario."]
    frame = pd.concat(by_job).fillna(0)
    asked = asked_columns(frame)
    rows = [
        [*names, percent(group["infected"]), *map(mean_count, group[asked])]
        for names, (_, group) in zip(frame.index, frame.iterrows(), strict=True)
    ]
    return [table(["mean over all runs", "group", "infected", *(ASKED[name][0] for name in asked)], rows, 2)]
