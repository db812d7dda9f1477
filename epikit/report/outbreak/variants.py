"""When each variant takes over, how many it infects, and its R."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.base.errors import listing
from epikit.base.tree import value_at
from epikit.report.common import canvas, policy_words
from epikit.report.common.answer import Headline
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, Statistic, band, days_shown, share, statistic
from epikit.report.common.variants import copies
from epikit.report.common.words import mean_count, number, percent, short_day, table, with_noun
from epikit.report.outbreak.in_force_figure import mark_measures
from epikit.results.regions import added_up, has_regions, names_along
from epikit.results.stamp import config_of
from epikit.scenario.disease.disease import IMPORT_FLOW, INFECTED_ROLES, ORIGINAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HALF_WEEK = 3  # days on each side
_LEAST_IN_A_WEEK = 10  # infections. Fewer can be the majority by chance, as an outbreak ends
_MOST_DESCRIBED, _MOST_REGIONS = 3, 6
DEFINITION = (
    "A variant takes over on the first day around which it causes over half of a week's infections, and at least "
    f"{_LEAST_IN_A_WEEK}; imports do not count. Its R is without control, where all are susceptible."
)
HEADINGS = ["R", "infections", "takes over in", "on", "9 in 10 of those"]


@dataclass(frozen=True)
class Fate:
    """What becomes of a variant, or of the original. The arrays are by run."""

    name: str
    reproduction: float
    infections: np.ndarray
    takeover_day: np.ndarray  # NaN if it does not take over
    remains: np.ndarray  # whether anyone has it on the last day
    days_in_words: tuple[str, ...]  # the 5%, 50% and 95% quantiles of the days on which it takes over, if any

    @property
    def takes_over(self) -> np.ndarray:
        return np.isfinite(self.takeover_day)

    @property
    def is_cut_short(self) -> bool:
        return bool(self.remains.mean() > NEGLIGIBLE_SHARE)


def question(count: int) -> str:
    return "When does the variant take over?" if count == 1 else "When do the variants take over?"


def _caught_here(dataset: xr.Dataset) -> np.ndarray:
    """Return the infections by run, day and variant, without first cases and imports."""
    names, copied = dataset["variant"].values.tolist(), copies(dataset)
    caught = dataset["infections_by_variant"].values.astype(float)
    for flow in dataset["transition"].values.tolist():
        _, variant = copied.get(flow.removeprefix(IMPORT_FLOW), ("", ORIGINAL))
        if flow.startswith(IMPORT_FLOW) and variant in names:
            caught[..., names.index(variant)] -= dataset["flow"].sel(transition=flow).values
    caught[:, dataset["day"].values == 0] = 0
    return np.maximum(caught, 0)


def _weekly(dataset: xr.Dataset) -> np.ndarray:
    """Return the infections caught here in the week around each day, by run, day and variant."""
    padded = np.pad(_caught_here(dataset), ((0, 0), (_HALF_WEEK, _HALF_WEEK), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _HALF_WEEK + 1, axis=1).sum(axis=-1)


def _infected_with(dataset: xr.Dataset, variant: str) -> xr.DataArray:
    """Return the people who are infected with a variant, by run, day and any group."""
    stated, copied = value_at(config_of(dataset), "model.compartments") or {}, copies(dataset)
    own = []
    for name in dataset["compartment"].values.tolist():
        original, of_variant = copied.get(name, (name, ORIGINAL))
        if of_variant == variant and (stated.get(original) or {}).get("role") in INFECTED_ROLES:
            own.append(name)
    return dataset["people"].sel(compartment=own).sum("compartment")


def _remaining(dataset: xr.Dataset, variant: str) -> np.ndarray:
    """Return, by run, whether anyone is infected with a variant on the last day."""
    people = _infected_with(dataset.isel(day=-1), variant)
    return people.sum([dim for dim in people.dims if dim != "replicate"]).values >= NOBODY


def _leads_by_region(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Return for each variant whether it has most of the infected, by run, day and region. Without regions, nothing."""
    if not has_regions(dataset):
        return {}
    names = dataset["variant"].values.tolist()
    infected = {name: added_up(dataset, _infected_with(dataset, name).values, "region") for name in names}
    total = sum(infected.values())
    return {name: (2 * people > total) & (people >= _LEAST_IN_A_WEEK) for name, people in infected.items()}


def _by_region(dataset: xr.Dataset, leads: np.ndarray) -> str:
    """Say from which day a variant leads in each region, earliest first."""
    ahead, never = [], []
    for region, by_day in zip(names_along(dataset, "region"), np.moveaxis(leads, -1, 0), strict=True):
        if (runs := by_day.any(axis=1)).mean() < NEGLIGIBLE_SHARE:
            never.append(region)
            continue
        day = float(band(dataset["day"].values[by_day[runs].argmax(axis=1)])[1])
        in_runs = "" if runs.all() else f" ({percent(runs.mean(), 0)} of runs)"
        ahead.append((day, f"in {region} from {short_day(dataset, day)}{in_runs}"))
    if not ahead:
        return ""
    places = listing((text for _, text in sorted(ahead)), most=_MOST_REGIONS)
    others = f", but hardly ever in {listing(never, 'or', most=_MOST_REGIONS)}" if never else ""
    return f" By region, it has over half of the infected {places}{others}."


def fates(dataset: xr.Dataset) -> list[Fate]:
    """Return the original's fate and each variant's, or nothing if there are no variants."""
    if "infections_by_variant" not in dataset:
        return []
    weekly = _weekly(dataset)
    leads = (2 * weekly > weekly.sum(axis=2, keepdims=True)) & (weekly >= _LEAST_IN_A_WEEK)
    leads &= dataset["infections_by_variant"].values.cumsum(axis=1) > 0  # a week reaches three days ahead
    days = np.where(leads.any(axis=1), dataset["day"].values[leads.argmax(axis=1)], np.nan)
    found = []
    for index, name in enumerate(dataset["variant"].values.tolist()):
        by_run = np.full(len(days), np.nan) if name == ORIGINAL else days[:, index]
        reached = by_run[np.isfinite(by_run)]
        fate = Fate(
            name,
            reproduction=float(dataset["variant_reproduction"].sel(variant=name).median()),
            infections=dataset["infections_by_variant"].values[..., index].sum(axis=1),
            takeover_day=by_run,
            remains=_remaining(dataset, name),
            days_in_words=tuple(short_day(dataset, day) for day in band(reached)) if reached.size else (),
        )
        found.append(fate)
    # A sweep lists the names in the order in which its jobs bring them.
    return sorted(found, key=lambda fate: fate.name != ORIGINAL)


def any_takes_over(dataset: xr.Dataset) -> bool:
    return any(fate.takes_over.mean() >= NEGLIGIBLE_SHARE for fate in fates(dataset))


def takeover(fate: Fate) -> str:
    """Say whether and when a variant takes over, as in "takes over around day 60 in 80% of runs"."""
    several, reached = len(fate.infections) > 1, fate.takes_over
    if fate.infections.max() < NOBODY:
        return "does not arrive by the last day"
    if not reached.any():
        return "has not taken over by the last day" if fate.remains.any() else "dies out without taking over"
    if not several:
        return f"takes over on {fate.days_in_words[1]}"
    runs = "every run" if reached.all() else f"{percent(reached.mean(), 0)} of runs"
    return f"takes over in {runs}, around {fate.days_in_words[1]}"


def _otherwise(fate: Fate) -> str:
    """Tell the runs in which a variant never takes over from those that end too soon to say."""
    arrives = fate.infections > 0
    never, undecided = (float((arrives & ~fate.takes_over & flags).mean()) for flags in (~fate.remains, fate.remains))
    clauses = [] if arrives.all() else [f"in {percent(1 - arrives.mean(), 0)} of runs it does not arrive"]
    if never:
        clauses.append(f"in {percent(never, 0)} of runs it dies out first")
    if undecided:
        clauses.append(f"in {percent(undecided, 0)} of runs it is still about on the last day, and may do so later")
    is_news = len(fate.infections) > 1 and len(clauses) + fate.takes_over.any() > 1
    return f" {'; '.join(clauses).capitalize()}." if is_news else ""


def infections_in_words(fate: Fate) -> str:
    text = with_noun(mean_count(float(fate.infections.mean())), "infections") + (" so far" if fate.is_cut_short else "")
    return f"{text} on average" if len(fate.infections) > 1 else text


def paragraph(dataset: xr.Dataset) -> str:
    """Describe each variant, or if they are many, those that infect the most."""
    if not (everyone := fates(dataset)):
        return ""
    original, *variants = everyone
    largest = sorted(variants, key=lambda fate: -fate.infections.mean())[:_MOST_DESCRIBED]
    leads, lines = _leads_by_region(dataset), []
    for fate in (fate for fate in variants if any(fate is each for each in largest)):
        by_region = _by_region(dataset, leads[fate.name]) if leads else ""
        text = f"{'Over all regions, the' if by_region else 'The'} variant “{fate.name}” {takeover(fate)}"
        if len(set(fate.days_in_words)) > 1:
            text += f" ({fate.days_in_words[0]} to {fate.days_in_words[2]} in 9 of 10)"
        lines.append(
            f"{text}.{_otherwise(fate)}{by_region} It causes {infections_in_words(fate)}, against "
            f"{mean_count(float(original.infections.mean()))} for the original. Without control its R is "
            f"{number(fate.reproduction)}, against {number(original.reproduction)}."
        )
    if len(variants) > len(lines):
        lines.append(f"The table has all {len(variants)} variants.")
    return "\n".join(lines)


def headlines(dataset: xr.Dataset) -> list[Headline]:
    """Return the day on which the largest variant takes over or, if it mostly does not, how often it does."""
    if not (variants := fates(dataset)[1:]):
        return []
    fate = max(variants, key=lambda fate: fate.infections.mean())
    if fate.takes_over.mean() > 0.5:
        runs = "" if fate.takes_over.all() else f", in {percent(fate.takes_over.mean(), 0)} of runs"
        return [Headline(fate.days_in_words[1], f"is when the variant “{fate.name}” takes over{runs}")]
    if fate.takes_over.mean() < NEGLIGIBLE_SHARE:
        return []
    return [Headline(percent(fate.takes_over.mean(), 0), f"of runs see the variant “{fate.name}” take over")]


def cells(fate: Fate) -> list[str]:
    """Return a variant's cells under HEADINGS."""
    low, median, high = fate.days_in_words or ("", "", "")
    return [
        number(fate.reproduction),
        mean_count(float(fate.infections.mean())) + ("+" if fate.is_cut_short else ""),
        "" if fate.name == ORIGINAL else f"{percent(fate.takes_over.mean(), 0)} of runs",
        median,
        f"{low} to {high}" if low != high else "",
    ]


def caption(shown: list[Fate]) -> str:
    text = f"{DEFINITION} Infections are a mean over all runs"
    return text + (", and a + marks a variant that is not over." if any(fate.is_cut_short for fate in shown) else ".")


def tables(dataset: xr.Dataset) -> list[str]:
    if not (everyone := fates(dataset)):
        return []
    return [table(["variant", *HEADINGS], [[fate.name, *cells(fate)] for fate in everyone]), caption(everyone)]


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """Return each variant's infections, R and takeover, for summary.csv."""
    rows = []
    for fate in fates(dataset):
        name, of = fate.name, f"of variant {fate.name}"
        infections = xr.DataArray(fate.infections, name=f"infections_of_{name}", attrs={"units": "infections"})
        rows.append(replace(statistic(infections), long_name=f"infections {of}", so_far=fate.is_cut_short))
        rows.append(Statistic(f"reproduction_of_{name}", f"R {of}, without control", "1", fate.reproduction))
        if name != ORIGINAL:
            taking_over = share(f"takeover_share_of_{name}", f"share of runs with a takeover {of}", fate.takes_over)
            is_one_run = len(fate.infections) == 1
            rows.append(replace(taking_over, low=np.nan, high=np.nan, interval="") if is_one_run else taking_over)
        if fate.takes_over.any():
            days = xr.DataArray(fate.takeover_day[fate.takes_over], name=f"takeover_day_of_{name}")
            rows.append(replace(statistic(days), long_name=f"day of the takeover {of}, where it comes", units="day"))
    return rows


def figure(dataset: xr.Dataset) -> Figure | None:
    """Draw each variant's new cases by day, and below them its share.

    The runs are those in which a variant takes over, or all if hardly any is such.
    """
    if not (everyone := fates(dataset)):
        return None
    runs = np.any([fate.takes_over for fate in everyone], axis=0)
    runs = runs if runs.mean() >= NEGLIGIBLE_SHARE else np.ones_like(runs)
    shown = slice(1, days_shown(dataset["infected"].values[runs]))
    days, cases = dataset["day"].values[shown], dataset["infections_by_variant"].values[runs, shown]
    weekly = _weekly(dataset)[runs, shown]
    total = weekly.sum(axis=2)
    chart, (counts, shares) = canvas.panels(2, height=2)
    for index, name in enumerate(dataset["variant"].values.tolist()):
        canvas.draw_band(counts, days, band(cases[..., index]), name, **canvas.line_style(index))
        if name != ORIGINAL:
            # A day's shares are over the runs that then have infections, and are left out once most have none.
            by_run = np.where(total >= NOBODY, 100 * weekly[..., index] / np.maximum(total, NOBODY), np.nan)
            limits = [
                band(day[np.isfinite(day)]) if np.isfinite(day).mean() >= 0.5 else [np.nan] * 3 for day in by_run.T
            ]
            canvas.draw_band(shares, days, np.array(limits).T, **canvas.line_style(index))
    title = "New cases by variant"
    if policy_words.has_policy(config_of(dataset)):
        title += ", with the policy"
    if len(runs) > 1:
        title += ": median and 90% band"
    if not runs.all():
        title += f",\nin the {percent(runs.mean(), 0)} of runs in which a variant takes over"
    shares.axhline(50, color=canvas.BLACK, linestyle=":", linewidth=1)
    shares.set(xlim=counts.get_xlim(), ylim=(0, 102))
    canvas.label_days(counts, dataset, title, "People")
    canvas.label_days(shares, dataset, "Share of the week's infections", "%")
    canvas.legend(counts, ncols=1 + len(everyone) // 6)
    mark_measures(chart, dataset, runs)
    return chart
