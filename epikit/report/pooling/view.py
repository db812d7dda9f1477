"""The summary of one round of pooled tests, or of one for each date."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.notes import Note
from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.statistics import Statistic, statistic, statistics
from epikit.report.common.view import View
from epikit.report.common.words import amount, counted, number, percent, table
from epikit.report.pooling import figures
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


def _saving(tests: float, people: float) -> str:
    """Compare a number of tests with testing everyone alone, in words."""
    more_or_fewer = "fewer" if tests < people else "more"
    return f"{percent(abs(1 - tests / people), 0)} {more_or_fewer} than testing everyone"


def _answer(dataset: xr.Dataset) -> str:
    people, cases, tests = (float(dataset[name]) for name in ("people_tested", "cases", "total_tests"))
    best = int(dataset["best_pool_size"])
    size = int(dataset.get("chosen_pool_size", best))
    if size == 1:
        text = f"Test everyone alone: {counted(tests, 'test')}. Pools do not pay, or are not allowed, here."
    else:
        text = f"Pools of {size:,}: {counted(round(tests), 'test')}, {_saving(tests, people)}."
    text += f" That is for {counted(people, 'person', 'people')} of whom {amount(cases)} are infected."
    if (spread := float(dataset["total_tests_sd"])) >= 0.5:
        text += f" The tests have a standard deviation of {amount(spread)}."
    if size != best:
        text += f" The best size is {best:,}."
    missed, false_positives = float(dataset["missed_cases"]), float(dataset["false_positives"])
    if missed > 1e-9 or false_positives > 1e-9:
        text += f" The round misses {amount(missed)} of the cases,"
        text += f" and calls {amount(false_positives)} healthy people positive."
    return text


def _assay(dataset: xr.Dataset) -> str:
    """State the accuracy that the assay is assumed to have."""
    testing = config_of(dataset).get("testing") or {}
    sensitivity, specificity, dilution = (
        float(testing.get(key, default)) for key, default in (("sensitivity", 1), ("specificity", 1), ("dilution", 0))
    )
    if (sensitivity, specificity, dilution) == (1, 1, 0):
        return "The assay is taken to be perfect. For yours, set testing.sensitivity and testing.specificity."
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
    return table(["", "pool size", "tests a person", "tests, about", "against the best"], rows)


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


def _text(dataset: xr.Dataset) -> list[str]:
    if "date" not in dataset.dims:
        return [_answer(dataset), _sizes_table(dataset), _designs_table(dataset), _assay(dataset)]
    sizes, tests, people = (
        dataset["best_pool_size"].values,
        dataset["total_tests"].values,
        float(dataset["people_tested"]),
    )
    dates, worst = np.datetime_as_string(dataset["date"].values, "D"), int(dataset["cases"].values.argmax())
    answer = (
        f"The best pool size falls to {sizes[worst]:,.0f} on {dates[worst]}, the worst of the {len(dates)} dates, "
        f"from {sizes.max():,.0f} on the mildest. A round on that date takes {counted(round(tests[worst]), 'test')}, "
        f"{_saving(tests[worst], people)}. daily.csv has every date."
    )
    shown = sorted({*np.linspace(0, len(dates) - 1, 9).round().astype(int), worst})
    rows = [[dates[row], number(dataset["cases"].values[row]), number(sizes[row]), amount(tests[row])] for row in shown]
    return [answer, table(["date", "infected", "best size", "tests"], rows), _assay(dataset)]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    if "date" in dataset.dims:
        worst = figures.worst_date(dataset)
        return [
            statistic(worst[name].assign_attrs(long_name=f"{worst[name].long_name}, on the worst date"))
            for name in _SCALARS
            if name in worst
        ]
    return statistics(dataset, _SCALARS)


def _warnings(dataset: xr.Dataset) -> list[Note]:
    size = dataset["best_pool_size"]
    cases_per_pool = size * dataset["cases"] / dataset["people_tested"]
    cheap_by_missing_cases = (size > 1) & (cases_per_pool > 1.5) & (dataset["missed_cases"] > 0)
    if not cheap_by_missing_cases.any():
        return []
    return [
        Note.warning(
            "testing.min_sensitivity",
            "Pools this large look cheap only because the assay misses cases in them. Set testing.min_sensitivity.",
        )
    ]


def _csv_table(dataset: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    return dataset[[name for name in names if name in dataset]].to_dataframe().reset_index()


VIEW = View(
    required_variables=("best_pool_size", "tests_per_person", "people_tested", "design_sizes"),
    answer=lambda dataset: Answer(names.title(dataset, ""), {}),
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
    figures={"dates": figures.dates, "pool_sizes": figures.pool_sizes, "designs": figures.designs},
    warnings=_warnings,
    csv_tables={
        "daily": lambda dataset: _csv_table(dataset, _SCALARS) if "date" in dataset.dims else None,
        "designs": lambda dataset: _csv_table(
            dataset, (name for name in map(str, dataset) if name.startswith("design_"))
        ),
        "pool_sizes": lambda dataset: _csv_table(dataset, ["tests_per_person"]),
    },
    plot_data=figures.worst_date,
    compare=figures.compare,
)
