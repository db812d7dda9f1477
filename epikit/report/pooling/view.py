"""The summary of one round of pooled tests, or of one for each date."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.notes import Note
from epikit.report.common.statistics import Statistic, statistic, statistics
from epikit.report.common.view import View
from epikit.report.common.words import amount, number, percent, table
from epikit.report.pooling import figures, samples
from epikit.report.pooling.answer import answer, cheap_by_missing_cases, size_used, worst_date
from epikit.results.stamp import config_of

_SCALARS = (
    "cases",
    "best_pool_size",
    "chosen_pool_size",
    "best_tests_per_person",
    "total_tests",
    "total_tests_sd",
    "missed_cases",
    "false_positives",
    "sqrt_rule",
)


def _assay(dataset: xr.Dataset) -> str:
    """State the accuracy that the assay is assumed to have."""
    testing = config_of(dataset).get("testing") or {}
    # The config lacks these two where testing.assay names the test.
    alone = worst_date(dataset).sel(design="individual")
    sensitivity, specificity = (float(alone[f"design_{key}"]) for key in ("sensitivity", "specificity"))
    dilution = float(testing.get("dilution", 0))
    if (sensitivity, specificity, dilution) == (1, 1, 0):
        perfect = "perfect up to its Ct limit" if "ct" in dataset else "perfect"
        return f"The assay is taken to be {perfect}. For yours, set testing.sensitivity and testing.specificity."
    errors = str(testing.get("errors", "per_test"))
    diluted = f", and loses {dilution:g} of its sensitivity at each doubling" if dilution else ""
    return (
        f"The assay has sensitivity {sensitivity:g} and specificity {specificity:g} "
        f"for each {errors.removeprefix('per_')} (testing.errors={errors}){diluted}."
    )


def _sizes_table(dataset: xr.Dataset) -> str:
    """Tabulate the tests needed at the best, chosen, square-root and customary pool sizes."""
    costs, best, rule = dataset["tests_per_person"], int(dataset["best_pool_size"]), float(dataset["sqrt_rule"])
    named = [("best", best), ("chosen", int(dataset.get("chosen_pool_size", 0)))]
    if math.isfinite(rule):
        named.append((f"√(n/m) = {number(rule)}", round(rule)))
    named += [("customary", size) for size in figures.CUSTOMARY_SIZES]
    rows = []
    for name, size in named:
        if size in costs["pool_size"]:
            cost = float(costs.sel(pool_size=size))
            extra = cost / float(dataset["best_tests_per_person"]) - 1
            rows.append(
                [name, f"{size:,}", number(cost, 5), amount(cost * float(dataset["people_tested"])), f"{extra:+.1%}"]
            )
            if "ct" in dataset:
                rows[-1].append(samples.count_too_weak(dataset, size))
    header = ["", "pool size", "tests a person", "tests, about", "against the best"]
    return table([*header, "positives too weak"] if "ct" in dataset else header, rows)


def _designs_table(dataset: xr.Dataset) -> str:
    """Tabulate each pooling design's best sizes, cost and accuracy."""
    rows = []
    for name in dataset["design"].values:
        design = dataset.sel(design=name)
        sizes = str(design["design_sizes"].item()) or "none fits"
        tests = number(float(design["design_tests_per_person"]), 4)
        accuracy = [
            percent(float(design[f"design_{key}"].round(12)), 2) for key in ("sensitivity", "specificity", "ppv", "npv")
        ]
        rows.append([str(name), sizes, tests, *accuracy])
    return table(["design", "sizes", "tests a person", "sensitivity", "specificity", "PPV", "NPV"], rows, labels=2)


def _dates_table(dataset: xr.Dataset) -> str:
    """Tabulate the worst date and a spread of others."""
    cases, sizes, tests = (dataset[name].values for name in ("cases", "best_pool_size", "total_tests"))
    dates = np.datetime_as_string(dataset["date"].values, "D")
    shown = sorted({*np.linspace(0, len(dates) - 1, 9).round().astype(int), int(cases.argmax())})
    rows = [[dates[row], number(cases[row]), number(sizes[row]), amount(tests[row])] for row in shown]
    heading = (
        f"tests, in pools of {int(dataset['chosen_pool_size'].max()):,}" if "chosen_pool_size" in dataset else "tests"
    )
    return table(["date", "infected", "best size", heading], rows)


def _text(dataset: xr.Dataset) -> list[str]:
    if "date" in dataset.dims:
        return [_dates_table(dataset), "daily.csv has every date.", _assay(dataset)]
    spread = float(dataset["total_tests_sd"])
    variation = f"The number of tests has a standard deviation of {amount(spread)}." if spread >= 0.5 else ""
    return [_sizes_table(dataset), variation, _designs_table(dataset), _assay(dataset)]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    if "date" in dataset.dims:
        worst = worst_date(dataset)
        return [
            statistic(worst[name].assign_attrs(long_name=f"{worst[name].long_name}, on the worst date"))
            for name in _SCALARS
            if name in worst
        ]
    return statistics(dataset, _SCALARS)


def _warnings(dataset: xr.Dataset) -> list[Note]:
    if not cheap_by_missing_cases(dataset):
        return []
    mend = "Raise" if "ct" in dataset else "Set"  # with Ct values, only a stated one allows such pools
    return [
        Note.warning(
            "testing.min_sensitivity",
            f"Pools this large look cheap only because the assay misses cases in them. {mend} testing.min_sensitivity.",
        )
    ]


def _csv_table(dataset: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    return dataset[[name for name in names if name in dataset]].to_dataframe().reset_index()


VIEW = View(
    required_variables=("best_pool_size", "tests_per_person", "people_tested", "design_sizes"),
    answer=answer,
    text=_text,
    statistics=_statistics,
    headings={
        "cases": "infected",
        "best_pool_size": "best size",
        "best_tests_per_person": "tests a person at best",
        "total_tests": "tests",
        "missed_cases": "missed",
        "false_positives": "false positives",
    },
    figures={
        "ct_values": lambda dataset: samples.figure(dataset, size_used(dataset)),
        "dates": figures.dates,
        "pool_sizes": figures.pool_sizes,
        "designs": figures.designs,
    },
    warnings=_warnings,
    csv_tables={
        "daily": lambda dataset: _csv_table(dataset, _SCALARS) if "date" in dataset.dims else None,
        "designs": lambda dataset: _csv_table(
            dataset, (name for name in map(str, dataset) if name.startswith("design_"))
        ),
        "pool_sizes": lambda dataset: _csv_table(dataset, ["tests_per_person", "pool_sensitivity"]),
        "samples": lambda dataset: samples.csv_table(dataset, size_used(dataset)),
    },
    plot_data=worst_date,
    compare=figures.compare,
)
