"""Who was infected, tested and kept at home, group by group."""

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.report.common.csv_tables import statistics_csv
from epikit.report.common.names import capitalised
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, people_with_role, statistic
from epikit.report.common.words import counted, mean_count, number, percent, table, with_noun
from epikit.results.regions import groupings, names_along

_MOST_ROWS = 30
_MOST_DESCRIBED = 4
# What is asked of a person: the column of the CSV file, the heading of the table, and the noun in a sentence.
ASKED = {
    "samples_per_person": ("times tested", "samples"),
    "days_at_home_per_person": ("days at home each", "days at home"),
}


def means(dataset: xr.Dataset) -> pd.DataFrame:
    """Return each group's size, and the means over all runs of its share infected and of what is asked of a person."""
    sizes = dataset["people"][0, 0].sum("compartment").values.round()
    columns = {"people": sizes, "infected": dataset["group_attack_rate"].values.mean(axis=0)}
    if "samples_by_group" in dataset:
        columns["samples_per_person"] = dataset["samples_by_group"].values.mean(axis=0) / np.maximum(sizes, 1)
    if "held_days_by_group" in dataset:  # which includes the days in hospital
        days = dataset["held_days_by_group"].values - people_with_role(dataset, "hospital").sum(axis=1)
        columns["days_at_home_per_person"] = days.mean(axis=0).round(4).clip(0) / np.maximum(sizes, 1)
    return pd.DataFrame(columns, index=list(map(str, dataset["group"].values)))


def asked_columns(by_group: pd.DataFrame) -> list[str]:
    """Name the columns of what is asked that are not all zero."""
    return [name for name in ASKED if name in by_group and by_group[name].any()]


def paragraph(dataset: xr.Dataset) -> str:
    """Describe each group if they are few, and else the extremes."""
    return "\n".join(filter(None, (_paragraph(view, noun) for noun, view in groupings(dataset).items())))


def means_shown(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the means of the groups or, where there are regions, of each region and each age band."""
    return pd.concat(map(means, groupings(dataset).values()))


def _paragraph(dataset: xr.Dataset, noun: str) -> str:
    if "group_attack_rate" not in dataset or len(by_group := means(dataset).query("people > 0")) < 2:
        return ""
    lead = f"By {noun}, on average over all runs" if dataset.sizes["replicate"] > 1 else f"By {noun}"
    if dataset["unfinished"].mean() > NEGLIGIBLE_SHARE:
        lead += ", up to the last day"
    lines = _each_group(by_group) if len(by_group) <= _MOST_DESCRIBED else _extremes(by_group, noun)
    return "\n".join([f"{lead}:", *(f"- {line}." for line in lines)])


def clause(by_group: pd.DataFrame | None) -> str:
    """Say what share of each group is infected, if the groups are few, for an option of a sweep."""
    if by_group is None or not 1 < len(by_group) <= _MOST_DESCRIBED:
        return ""
    shares = listing(f"{percent(share, 0)} of {name}" for name, share in by_group["infected"].items())
    return f"{shares} are infected"


def _asked(column: str, value: float) -> str:
    return with_noun(mean_count(value) if value else "no", ASKED[column][1])


def _each_group(by_group: pd.DataFrame) -> list[str]:
    lines = []
    for name, group in by_group.iterrows():
        asked = listing(_asked(column, group[column]) for column in asked_columns(by_group))
        text = f"{name} ({counted(group['people'], 'person', 'people')}): {percent(group['infected'])} infected"
        lines.append(f"{text}; {asked} a person" if asked else text)
    return lines


def _extremes(by_group: pd.DataFrame, noun: str) -> list[str]:
    nouns = {"infected": "infected", "samples_per_person": "samples a person"}
    lines = []
    for column in ("infected", *asked_columns(by_group)):
        values = by_group[column]
        texts = values.map(percent if column == "infected" else mean_count)
        low, high = texts[values.idxmin()], texts[values.idxmax()]
        ends = [f"{end} ({_names(list(texts.index[texts == end]), noun)})" for end in (low, high)]
        span = f"{low} in every {noun}" if low == high else f"from {ends[0]} to {ends[1]}"
        lines.append(f"{capitalised(nouns.get(column, 'days at home a person'))}: {span}")
    return lines


def _names(groups: list[str], noun: str) -> str:
    return listing(groups) if len(groups) <= 3 else f"{len(groups)} {noun}s"


def tables(dataset: xr.Dataset) -> list[str]:
    """Return a table by group, or by region and by age, with a pointer to the CSV file where one is cut short."""
    if "group_attack_rate" not in dataset:
        return []
    return [text for noun, view in groupings(dataset).items() for text in _table(view, noun)]


def _table(dataset: xr.Dataset, noun: str) -> list[str]:
    by_group = means(dataset)
    asked, attack_rates = asked_columns(by_group), dataset["group_attack_rate"].rename("attack_rate").T
    rows = [
        [str(name), number(group["people"]), rate.text(rate.mean), rate.range_text, *map(mean_count, group[asked])]
        for (name, group), rate in zip(by_group[:_MOST_ROWS].iterrows(), map(statistic, attack_rates), strict=False)
    ]
    spread = "9 runs in 10" if dataset.sizes["replicate"] > 1 else ""
    header = [noun, "people", "mean share infected" if spread else "share infected", spread]
    header += [ASKED[name][0] for name in asked]
    return [table(header, rows), "groups.csv has the others." if len(by_group) > _MOST_ROWS else ""]


def csv_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    if "group_attack_rate" not in dataset:
        return None
    frame = statistics_csv(map(statistic, dataset["group_attack_rate"].T))
    frame.insert(0, "group", dataset["group"].values)
    for coordinate in ("age", "region"):
        if names_along(dataset, coordinate):
            frame.insert(1, coordinate, dataset[coordinate].values)
    return frame.join(means(dataset).drop(columns="infected").reset_index(drop=True))
