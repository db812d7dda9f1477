"""The summary of an outbreak."""

from dataclasses import replace

import pandas as pd
import xarray as xr

from epikit.base.notes import Note
from epikit.report.common.csv_tables import daily_sheet, statistics_csv
from epikit.report.common.statistics import FEW, Statistic, share, statistic, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.common.words import number, table
from epikit.report.outbreak import beds, burden, distance, figures, reproduction
from epikit.report.outbreak import comparison as outbreak_comparison
from epikit.report.outbreak.answer import answer, before_peak
from epikit.results.stamp import config_of
from epikit.results.verdicts import with_verdicts

_ALWAYS = ("attack_rate", "total_infections", "peak_infected", "peak_day", "duration")
_MOST_GROUPS = 30
_HARMS = ("total_deaths", "peak_in_hospital", "hospital_days")  # shown if there are any, as the next are
_OTHERS = ("total_vaccinations", "missed_at_end")
_REPRODUCTION = ("basic_reproduction", "controlled_reproduction", "policy_reproduction", "policy_reproduction_error")


def _totals(dataset: xr.Dataset, names: list[str]) -> list[Statistic]:
    """Marked where more days would raise them."""
    cut_short = dict.fromkeys(("peak_infected", "peak_day", "peak_in_hospital"), before_peak(dataset).mean() > FEW)
    cut_short |= dict.fromkeys(
        ("attack_rate", "total_infections", "total_deaths", "hospital_days"), dataset["growing"].mean() > FEW
    )
    return [
        replace(item, long_name=f"{item.long_name}, so far", so_far=True) if cut_short.get(item.name) else item
        for item in statistics(dataset, names)
    ]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    shares = [
        share("outbreak_share", "share of runs that take off", dataset["takes_off"].values),
        share("growing_share", "share of runs that are still growing", dataset["growing"].values),
    ]
    if "day_full" in dataset:
        shares.append(share("full_share", "share of runs in which the beds fill", dataset["day_full"].notnull().values))
    if dataset.sizes["replicate"] == 1:
        shares = [Statistic(item.name, item.long_name, item.units, item.mean) for item in shares]
    rising = bool(before_peak(dataset).mean() > FEW)
    shares[0] = replace(shares[0], so_far=bool((dataset["growing"] & ~dataset["takes_off"]).any()))
    shares[2:] = [replace(item, so_far=rising and item.mean < 1) for item in shares[2:]]
    totals = [*_ALWAYS, *_HARMS, "total_tests", "total_quarantines", "held_days", *_OTHERS, "day_full", *_REPRODUCTION]
    parts = [burden.days_kept_in(dataset), *burden.by_reason(dataset), *burden.by_assay(dataset)]
    return shares + _totals(dataset, totals) + parts


def _groups(dataset: xr.Dataset) -> list[str]:
    if "group_attack_rate" not in dataset:
        return []
    sizes = dataset["people"][0, 0].sum("compartment").values.round()
    items = [statistic(rates.rename("attack_rate")) for rates in dataset["group_attack_rate"].T]
    rows = [
        [str(name), number(size), item.text(item.mean), item.range_text]
        for name, size, item in zip(dataset["group"].values, sizes, items, strict=True)
    ]
    spread = "9 runs in 10" if dataset.sizes["replicate"] > 1 else ""
    header = ["group", "people", "mean share infected" if spread else "share infected", spread]
    return [table(header, rows[:_MOST_GROUPS]), "groups.csv has the others." * (len(rows) > _MOST_GROUPS)]


def _groups_sheet(dataset: xr.Dataset) -> pd.DataFrame | None:
    if "group_attack_rate" not in dataset:
        return None
    sheet = statistics_csv(map(statistic, dataset["group_attack_rate"].T))
    sheet.insert(0, "group", dataset["group"].values)
    return sheet


def _text(dataset: xr.Dataset) -> list[str]:
    rows = [item for item in _totals(dataset, [*_ALWAYS]) if not (item.so_far and item.name == "peak_day")]
    rows += [
        item
        for item in [*_totals(dataset, [*_HARMS]), *burden.rows(dataset), *statistics(dataset, _OTHERS)]
        if item.mean
    ]
    return [
        answer(dataset),
        beds.sentence(dataset),
        reproduction.paragraph(dataset),
        statistics_table(rows),
        *_groups(dataset),
        distance.sentence(dataset),
    ]


def _warnings(dataset: xr.Dataset) -> list[Note]:
    unfinished = dataset["unfinished"].values
    if not unfinished.any():
        return []
    runs = f"{unfinished.sum():,} of {unfinished.size:,} runs were" if unfinished.size > 1 else "The run was"
    last = int(dataset["day"][-1])
    return [
        Note.warning(
            "days",
            f"{runs} cut off unfinished on day {last}, so the totals count only that far. "
            "More days would finish them, unless the disease is here to stay.",
        )
    ]


def _with_verdicts(dataset: xr.Dataset) -> xr.Dataset:
    dataset = with_verdicts(dataset, config_of(dataset).get("outbreak_size"))
    # Gaps in a sweep turn flags into numbers.
    return dataset.assign({name: dataset[name].astype(bool) for name in ("takes_off", "growing", "unfinished")})


VIEW = View(
    holds=("people", "infected", "total_quarantines", "held_days", *_ALWAYS),
    complete=_with_verdicts,
    text=_text,
    statistics=_statistics,
    headings={
        "outbreak_share": "takes off",
        "growing_share": "still growing",
        "attack_rate": "attack rate",
        "total_infections": "infections",
        "total_deaths": "deaths",
        "peak_infected": "peak",
        "peak_in_hospital": "in hospital",
        "full_share": "beds fill",
        "day_full": "full on day",
        "total_tests": "tests",
        "total_quarantines": "quarantines",
        "days_kept_in": "days held",
        "duration": "duration",
        "policy_reproduction": "R",
        "controlled_reproduction": "R, isolation alone",
    },
    figures={
        "outbreak": figures.outbreak,
        "compartments": figures.compartments,
        "groups": figures.groups,
        "beds": beds.figure,
        "reproduction": figures.reproduction,
        "costs": figures.costs,
        "distance": distance.heat_map,
    },
    sheets={"daily": daily_sheet, "groups": _groups_sheet},
    warnings=_warnings,
    keep=outbreak_comparison.keep,
    compare=outbreak_comparison.compare,
)
