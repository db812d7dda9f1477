"""The summary of an outbreak."""

from dataclasses import replace

import xarray as xr

from epikit.base.notes import Level, Note
from epikit.report.common import pool_misses
from epikit.report.common.csv_tables import daily_csv
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, Statistic, share, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.outbreak import (
    answer_figure,
    beds,
    burden,
    distance,
    figures,
    groups,
    in_force,
    infection_figures,
    infections,
    reproduction,
    variants,
    verdict,
)
from epikit.report.outbreak import comparison as outbreak_comparison
from epikit.report.outbreak.answer import answer
from epikit.report.outbreak.verdict import before_peak
from epikit.report.regions import outbreak as regions
from epikit.report.regions import timing
from epikit.results.missed import missed_by_pools
from epikit.results.schema import POLICY_TIMING
from epikit.results.stamp import config_of
from epikit.results.verdicts import with_verdicts

_MAIN_TOTALS = ("attack_rate", "total_infections", "peak_infected", "peak_day", "duration")
# The summary's table shows these two sets only where they are not zero.
_HARMS = ("total_deaths", "total_admissions", "peak_in_hospital", "hospital_days")
_OTHER_TOTALS = ("total_vaccinations", "total_treatments", "missed_at_end")
_REPRODUCTION = ("basic_reproduction", "controlled_reproduction", "policy_reproduction", "policy_reproduction_error")


def _totals(dataset: xr.Dataset, names: list[str]) -> list[Statistic]:
    """Summarise the named variables, and mark with "so far" those that more days would raise."""
    cut_short = dict.fromkeys(
        ("peak_infected", "peak_day", "peak_in_hospital"), before_peak(dataset).mean() > NEGLIGIBLE_SHARE
    )
    cut_short |= dict.fromkeys(
        ("attack_rate", "total_infections", "total_deaths", "total_admissions", "hospital_days"),
        verdict.is_far_from_over(dataset),
    )
    return [
        replace(total, long_name=f"{total.long_name}, so far", so_far=True) if cut_short.get(total.name) else total
        for total in statistics(dataset, names)
    ]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    def share_of_runs(name: str, long_name: str, flags: xr.DataArray) -> Statistic:
        result = share(name, long_name, flags.values)
        if dataset.sizes["replicate"] == 1:  # one run has no interval
            return Statistic(name, long_name, result.units, result.mean)
        return result

    take_off = share_of_runs("outbreak_share", "share of runs that take off", dataset["takes_off"])
    may_yet_take_off = bool((dataset["growing"] & ~dataset["takes_off"]).any())
    shares = [
        replace(take_off, so_far=may_yet_take_off),
        share_of_runs("growing_share", "share of runs that are still growing", dataset["growing"]),
    ]
    if "day_full" in dataset:
        full = share_of_runs("full_share", "share of runs in which the beds fill", dataset["day_full"].notnull())
        rising = bool(before_peak(dataset).mean() > NEGLIGIBLE_SHARE)
        shares.append(replace(full, so_far=rising and full.mean < 1))
    totals = [
        *_MAIN_TOTALS,
        *_HARMS,
        "total_tests",
        "total_quarantines",
        "held_days",
        *_OTHER_TOTALS,
        "day_full",
        *_REPRODUCTION,
        *POLICY_TIMING,
        *(f"{harm}_without_policy" for harm in ("infections", "admissions", "deaths", "cost")),
    ]
    burdens = [burden.days_held_outside_hospital(dataset), *burden.by_reason(dataset), *burden.by_assay(dataset)]
    of_spread = [*variants.statistics(dataset), *infections.statistics(dataset)]
    return shares + _totals(dataset, totals) + burdens + pool_misses.statistics(missed_by_pools(dataset)) + of_spread


def _text(dataset: xr.Dataset) -> list[str]:
    rows = [row for row in _totals(dataset, [*_MAIN_TOTALS]) if not (row.so_far and row.name == "peak_day")]
    rows += [
        row
        for row in [*_totals(dataset, [*_HARMS]), *burden.rows(dataset), *statistics(dataset, _OTHER_TOTALS)]
        if row.mean
    ]
    return [
        statistics_table(rows),
        " ".join(
            filter(None, [verdict.definition(dataset), "" if beds.capacities(dataset) else beds.sentence(dataset)])
        ),
        reproduction.paragraph(dataset),
        *variants.tables(dataset),
        *infections.tables(dataset),
        in_force.table_of_many(dataset),
        *groups.tables(dataset),
        distance.sentence(dataset),
    ]


def _on_unfinished_runs(dataset: xr.Dataset) -> list[Note]:
    unfinished = dataset["unfinished"].values
    if not unfinished.any():
        return []
    runs = f"{unfinished.sum():,} of {unfinished.size:,} runs were" if unfinished.size > 1 else "The run was"
    last = int(dataset["day"][-1])
    level = Level.WARNING if unfinished.mean() > NEGLIGIBLE_SHARE else Level.INFO
    return [
        Note(
            level,
            "days",
            f"{runs} cut off unfinished on day {last}, so the totals count only that far. "
            "More days would finish them, unless the disease is here to stay.",
        )
    ]


def _idle_figures(dataset: xr.Dataset) -> list[str]:
    idle = list(figures.idle(dataset))
    if answer_figure.shows_variants(dataset):  # that is the answer's figure, in place of the regions'
        return ["variants", *(name for name in idle if name != "regions")]
    return idle


def _with_verdicts(dataset: xr.Dataset) -> xr.Dataset:
    """Make sure that the dataset has takes_off, growing and unfinished for each run, as booleans."""
    dataset = with_verdicts(dataset, config_of(dataset).get("outbreak_size"))
    # Gaps in a sweep turn flags into numbers.
    return dataset.assign({name: dataset[name].astype(bool) for name in ("takes_off", "growing", "unfinished")})


VIEW = View(
    required_variables=("people", "infected", "total_quarantines", "held_days", *_MAIN_TOTALS),
    add_missing=_with_verdicts,
    answer=answer,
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
        **pool_misses.HEADINGS,
        "total_treatments": "treatments",
        "total_quarantines": "quarantines",
        "days_kept_in": "days held",
        "duration": "duration",
        "policy_reproduction": "R",
        "controlled_reproduction": "R, isolation alone",
    },
    figures={
        "answer": answer_figure.figure,
        "outbreak": figures.outbreak,
        "variants": variants.figure,
        "tree": infection_figures.tree,
        "transmission": infection_figures.transmission,
        "compartments": figures.compartments,
        "groups": figures.groups,
        "regions": regions.figure,
        "beds": beds.figure,
        "reproduction": figures.reproduction,
        "costs": figures.costs,
        "distance": distance.heat_map,
    },
    csv_tables={
        "daily": daily_csv,
        "groups": groups.csv_table,
        "measures": in_force.csv_table,
        "regions": timing.csv_table,
        "infections": infections.csv_table,
    },
    idle_figures=_idle_figures,
    warnings=lambda dataset: [*burden.warnings_on_waiting(dataset), *_on_unfinished_runs(dataset)],
    plot_data=outbreak_comparison.plot_data,
    compare=outbreak_comparison.compare,
)
