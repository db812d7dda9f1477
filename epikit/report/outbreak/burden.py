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
    "recovered": "isolated for a positive test after recovery",
    "waiting": "waiting for a retest",
}


def days_held_outside_hospital(dataset: xr.Dataset) -> Statistic:
    """Summarise the days spent isolated or quarantined, less those in hospital."""
    days = dataset["held_days"]
    if "hospital_days" in dataset:
        days = (days - dataset["hospital_days"]).round(6)
    return statistic(
        days.rename("days_kept_in").assign_attrs(long_name="days isolated or quarantined", units="person day")
    )


def by_reason(dataset: xr.Dataset) -> Iterator[Statistic]:
    """Yield the days held for each reason, if the result records them."""
    if "held_days_by_reason" not in dataset:
        return
    for reason, description in REASONS.items():
        if reason not in dataset["reason"]:  # results of format 1 may lack `recovered`
            continue
        days = statistic(dataset["held_days_by_reason"].sel(reason=reason))
        yield replace(days, name=f"held_days_{reason}", long_name=f"days {description}")


def by_assay(dataset: xr.Dataset) -> Iterator[Statistic]:
    """Yield the tests of each assay, if the result records them."""
    if "tests_by_assay" not in dataset:
        return
    for assay in dataset["assay"].values:
        tests = statistic(dataset["tests_by_assay"].sel(assay=assay))
        yield replace(
            tests, name=f"tests_{assay}", long_name="routine tests" if assay == "default" else f"{assay} tests"
        )


def rows(dataset: xr.Dataset) -> list[Statistic]:
    """Return rows for the summary's table: each total that is not zero, and its parts if it has several."""
    totals = [(statistic(dataset["total_tests"]), by_assay(dataset))] if "total_tests" in dataset else []
    totals += [
        (statistic(dataset["total_quarantines"]), iter(())),
        (days_held_outside_hospital(dataset), by_reason(dataset)),
    ]
    shown = []
    for total, every_part in totals:
        parts = [replace(part, long_name=f"  {part.long_name}") for part in every_part if part.mean]
        if total.mean:
            shown.append(total)
            if len(parts) > 1:
                shown += parts
    return shown
