"""What a policy asks of people: days held, by reason, and tests, by assay."""

from collections.abc import Iterator
from dataclasses import replace

import xarray as xr

from epikit.report.common.statistics import Statistic, statistic

REASONS = {
    "ill": "isolated as a case",
    "contact": "quarantined as a contact",
    "closure": "kept out by a closure",
    "false_positive": "isolated by mistake",
    "waiting": "waiting for a retest",
}


def days_kept_in(dataset: xr.Dataset) -> Statistic:
    """Days held, less those in hospital."""
    days = dataset["held_days"]
    if "hospital_days" in dataset:
        days = (days - dataset["hospital_days"]).round(6)
    return statistic(
        days.rename("days_kept_in").assign_attrs(long_name="days isolated or quarantined", units="person day")
    )


def by_reason(dataset: xr.Dataset) -> Iterator[Statistic]:
    for reason, words in REASONS.items() if "held_days_by_reason" in dataset else ():
        days = statistic(dataset["held_days_by_reason"].sel(reason=reason))
        yield replace(days, name=f"held_days_{reason}", long_name=f"days {words}")


def by_assay(dataset: xr.Dataset) -> Iterator[Statistic]:
    for assay in dataset["assay"].values if "tests_by_assay" in dataset else ():
        tests = statistic(dataset["tests_by_assay"].sel(assay=assay))
        yield replace(
            tests, name=f"tests_{assay}", long_name="routine tests" if assay == "default" else f"{assay} tests"
        )


def rows(dataset: xr.Dataset) -> list[Statistic]:
    """For the summary's table: each total that is not zero, and its parts if it has several."""
    totals = [(statistic(dataset["total_tests"]), by_assay(dataset))] if "total_tests" in dataset else []
    totals += [(statistic(dataset["total_quarantines"]), iter(())), (days_kept_in(dataset), by_reason(dataset))]
    shown = []
    for total, every_part in totals:
        parts = [replace(part, long_name=f"  {part.long_name}") for part in every_part if part.mean]
        shown += [total, *parts * (len(parts) > 1)] if total.mean else []
    return shown
