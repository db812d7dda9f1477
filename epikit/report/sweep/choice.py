"""Which of a sweep's policies to choose, in words and as a table."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import as_overrides
from epikit.report.common.statistics import FEW
from epikit.report.common.view import Digest
from epikit.report.common.words import amount, money, percent
from epikit.results.comparison import against_first, dominates, is_one_chance_run, mean_with_interval, paired

_POLICY_GROUPS = ("testing", "control", "assays")
_MOST_TOLD, MOST_SETTINGS = 6, 4


def outcomes(dataset: xr.Dataset) -> xr.Dataset:
    """What is kept of a job to choose by."""
    kept = dataset[[name for name in ("total_infections", "total_cost", "growing", "unfinished") if name in dataset]]
    return kept.assign_attrs(in_doubt="drawn" in dataset)


@dataclass(frozen=True)
class Choice:
    """Policies in one setting. The first is the one that the others are set against."""

    setting: dict[str, object]
    policies: list[dict[str, object]]
    jobs: list[xr.Dataset]

    @cached_property
    def names(self) -> list[str]:
        return [as_overrides(policy) for policy in self.policies]

    @cached_property
    def infections(self) -> np.ndarray:
        return paired([job["total_infections"].values for job in self.jobs])

    @cached_property
    def costs(self) -> np.ndarray | None:
        priced = all("total_cost" in job for job in self.jobs)
        return paired([job["total_cost"].values for job in self.jobs]) if priced else None

    @cached_property
    def found(self) -> dict[str, np.ndarray]:
        return against_first(self.infections, self.costs)

    def spread(self, name: str, option: int) -> np.ndarray:
        """Of a difference from the first policy. With doubt, its range over runs: more runs would not narrow that."""
        if not self.in_doubt:
            return np.array([self.found[f"{name}_{end}"][option] for end in ("lower", "upper")])
        runs = -self.infections if name == "infections_averted" or self.costs is None else self.costs
        return np.quantile(runs[option] - runs[0], [0.05, 0.95])

    @property
    def in_doubt(self) -> bool:
        return any(job.attrs["in_doubt"] for job in self.jobs)

    def money(self, value: float) -> str:
        return money(value, self.jobs[0]["total_cost"].attrs["units"])

    def differ(self, runs: np.ndarray, one: int, other: int) -> bool:
        _, low, high = mean_with_interval(runs[one] - runs[other])
        return bool(low * high > (1e-6 * runs[one].mean()) ** 2)


def choices(jobs: list[Digest]) -> list[Choice]:
    """One for each combination of the swept keys that are not part of a policy."""
    by_setting: dict[str, Choice] = {}
    for job in (job for job in jobs if "total_infections" in job.outcomes):
        policy = {key: value for key, value in job.swept.items() if key.split(".")[0] in _POLICY_GROUPS}
        setting = {key: value for key, value in job.swept.items() if key not in policy}
        choice = by_setting.setdefault(as_overrides(setting), Choice(setting, [], []))
        choice.policies.append(policy)
        choice.jobs.append(job.outcomes)
    return [choice for choice in by_setting.values() if len(choice.jobs) > 1]


def paragraphs(found: list[Choice]) -> list[str]:
    blocks = ["\n".join(_sentences(choice)) for choice in found[:MOST_SETTINGS]]
    return blocks + [f"choice.csv has {len(found) - MOST_SETTINGS} more settings."] * (len(found) > MOST_SETTINGS)


def _sentences(choice: Choice) -> Iterator[str]:
    names, means, costs = choice.names, choice.infections.mean(axis=1), choice.costs
    several = choice.infections.shape[1] > 1
    if is_one_chance_run(choice.infections):
        yield "One run of each cannot rank the options, since chance alone makes runs differ. Raise replicates."
        return
    shown = list(range(len(names)))
    if len(names) > _MOST_TOLD:  # the best on each count, and those between them
        order = [int(option) for option in means.argsort() if costs is None or not choice.found["dominated"][option]]
        kept = np.linspace(0, len(order) - 1, _MOST_TOLD - 1).round().astype(int) if costs is not None else range(5)
        shown = sorted({0, *(order[place] for place in kept)})
    lead = f"With {as_overrides(choice.setting)}, " if choice.setting else ""
    yield (
        lead
        + _best(choice, means, "has the fewest infections", choice.infections)
        + (f" {_best(choice, costs.mean(axis=1), 'costs least', costs)}" if costs is not None else "")
    )
    base = f"{amount(round(means[0], 1))} infections" + (
        f", {choice.money(costs[0].mean())}" if costs is not None else ""
    )
    ranges = "in 9 runs of 10, with the doubt" if choice.in_doubt else "with 95% intervals"
    yield f"Against {names[0]} ({base}){f', on average and {ranges}' * several}:"
    yield from (f"- {_against_first(choice, option, several)}" for option in shown[1:])
    rest = [f"choice.csv has the other {len(names) - len(shown)}."] * (len(shown) < len(names))
    if text := " ".join(
        [*rest, *_dominated(choice, shown), *_steps(choice), *_alike(choice, shown), *_cautions(choice, several)]
    ):
        yield text


def _best(choice: Choice, means: np.ndarray, claim: str, runs: np.ndarray) -> str:
    best = int(means.argmin())
    tied = [name for other, name in enumerate(choice.names) if other != best and not choice.differ(runs, best, other)]
    return f"{choice.names[best]} {claim}" + (f", but no clear lead over {listing(tied, 'or', 4)}." if tied else ".")


def _count(value: float) -> str:
    return f"{'-' * bool(value < 0)}{amount(abs(round(value, 2)))}"


def _against_first(choice: Choice, option: int, several: bool) -> str:
    def difference(name: str, more: str, less: str, write: Callable[[float], str]) -> str:
        values = np.array([choice.found[name][option], *choice.spread(name, option)])
        verb, (mean, *ends) = (more, values) if values[0] >= 0 else (less, -values)
        return f"{verb} {write(mean)}" + f" ({write(min(ends))} to {write(max(ends))})" * several

    clear = choice.differ(choice.infections, 0, option)
    text = f"{choice.names[option]} {difference('infections_averted', 'averts', 'adds', _count)} infections"
    text += ", which may be none" * (several and not clear)
    if choice.costs is None:
        return f"{text}."
    text += f", {difference('extra_cost', 'at an extra cost of', 'and saves', choice.money)}"
    if clear and (ratio := choice.found["cost_per_infection_averted"][option]) > 0:
        text += f": {choice.money(ratio)} for each infection averted"
    return f"{text}."


def _dominated(choice: Choice, shown: list[int]) -> Iterator[str]:
    if choice.costs is None:
        return
    beats, names = dominates(choice.infections, choice.costs), choice.names
    for option in (option for option in shown if beats[:, option].any()):
        clarity = {
            other: sum(choice.differ(runs, other, option) for runs in (choice.infections, choice.costs))
            for other in np.flatnonzero(beats[:, option]).tolist()
        }
        better = max(clarity, key=clarity.__getitem__)
        if clarity[better] == 2:
            yield f"{names[option]} is dominated: {names[better]} has fewer infections and costs less."
        elif clarity[better] == 1:
            fewer = choice.differ(choice.infections, better, option)
            gain = "has fewer infections at much the same cost" if fewer else "costs less for much the same infections"
            yield f"{names[option]} is dominated, narrowly: {names[better]} {gain}."


def _steps(choice: Choice) -> Iterator[str]:
    """What is paid for the last infections averted, which an average over all of them hides."""
    if choice.costs is None:
        return
    averted, extra = choice.found["infections_averted"], choice.found["extra_cost"]
    path = efficient_frontier(averted, extra)
    steps = [
        f"{choice.money((extra[to] - extra[at]) / (averted[to] - averted[at]))} with {choice.names[to]}"
        for at, to in itertools.pairwise(path)
        if choice.differ(choice.infections, at, to)
    ]
    if steps and (len(path) > 2 or path[0]):
        prices = listing(steps, "and then", 5)
        yield f"Going up from {choice.names[path[0]]}, each further infection averted costs {prices}."


def _alike(choice: Choice, shown: list[int]) -> Iterator[str]:
    counts = [runs for runs in (choice.infections, choice.costs) if runs is not None]
    pairs = [
        f"{choice.names[one]} from {choice.names[other]}"
        for one, other in itertools.combinations(shown, 2)
        if not any(choice.differ(runs, one, other) for runs in counts)
    ]
    if pairs:
        yield f"These runs cannot tell {listing(pairs, 'or', 4)}."


def _cautions(choice: Choice, several: bool) -> Iterator[str]:
    if choice.costs is not None and several:
        chances = choice.found["chance_cheapest"]
        parts = [
            f"{choice.names[option]} in {percent(chances[option], 0)}"
            for option in np.argsort(-chances)
            if chances[option]
        ]
        yield f"The cheapest is {listing(parts, most=_MOST_TOLD)} of runs."
    going = [
        name
        for name, job in zip(choice.names, choice.jobs, strict=True)
        if "growing" in job and job["unfinished"].mean() > FEW
    ]
    if going:
        which = "every option" if len(going) == len(choice.jobs) else listing(going, most=4)
        yield (
            f"All this counts up to the last day, when runs are unfinished under {which}: "
            "some infections may be only put off."
        )


def sheet(found: list[Choice]) -> pd.DataFrame:
    parts = [
        pd.DataFrame([choice.setting | policy for policy in choice.policies]).assign(**choice.found) for choice in found
    ]
    return pd.concat(parts, ignore_index=True).rename(columns=lambda key: key.replace(".", "_"))


def efficient_frontier(averted: np.ndarray, extra: np.ndarray) -> list[int]:
    """From the cheapest option on, each time the one that averts more at the least cost for each infection."""
    path = [int(np.lexsort((-averted, extra))[0])]
    while (better := np.flatnonzero(averted > averted[path[-1]])).size:
        path.append(int(better[((extra[better] - extra[path[-1]]) / (averted[better] - averted[path[-1]])).argmin()]))
    return path
