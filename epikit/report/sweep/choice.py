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
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.common.view import JobSummary
from epikit.report.common.words import amount, money, percent
from epikit.results.comparison import against_first, dominates, is_one_chance_run, mean_with_interval, paired

_POLICY_GROUPS = ("testing", "control", "assays")
_MOST_DESCRIBED = 6  # policies in one paragraph
MOST_SETTINGS = 4  # settings that get a paragraph and a panel


def outcomes(dataset: xr.Dataset) -> xr.Dataset:
    """Reduce a job to the variables by which policies are ranked."""
    selected = dataset[
        [name for name in ("total_infections", "total_cost", "growing", "unfinished") if name in dataset]
    ]
    return selected.assign_attrs(is_uncertain="drawn" in dataset)


@dataclass(frozen=True)
class Choice:
    """The policies to choose among in one setting. The first is the baseline for the others.

    A policy is a job's values of the swept testing, control and assay keys. Its other swept values are the setting.
    """

    setting: dict[str, object]
    policies: list[dict[str, object]]
    jobs: list[xr.Dataset]

    @cached_property
    def names(self) -> list[str]:
        return [as_overrides(policy) for policy in self.policies]

    @cached_property
    def infections(self) -> np.ndarray:
        """Return the total infections, by policy and run."""
        return paired([job["total_infections"].values for job in self.jobs])

    @cached_property
    def costs(self) -> np.ndarray | None:
        """Return the total cost by policy and run, or None unless every policy has prices."""
        priced = all("total_cost" in job for job in self.jobs)
        return paired([job["total_cost"].values for job in self.jobs]) if priced else None

    @cached_property
    def comparison(self) -> dict[str, np.ndarray]:
        """Return each policy's differences from the first, such as infections_averted and extra_cost."""
        return against_first(self.infections, self.costs)

    def spread(self, name: str, option: int) -> np.ndarray:
        """Return the bounds of a difference from the first policy: the 95% interval of its mean.

        With uncertain inputs, return its range in 9 runs of 10 instead, since more runs would not narrow that.
        """
        if not self.is_uncertain:
            return np.array([self.comparison[f"{name}_{end}"][option] for end in ("lower", "upper")])
        runs = -self.infections if name == "infections_averted" or self.costs is None else self.costs
        return np.quantile(runs[option] - runs[0], [0.05, 0.95])

    @property
    def is_uncertain(self) -> bool:
        return any(job.attrs["is_uncertain"] for job in self.jobs)

    def money(self, value: float) -> str:
        return money(value, self.jobs[0]["total_cost"].attrs["units"])

    def differ(self, runs: np.ndarray, one: int, other: int) -> bool:
        """Return whether two policies clearly differ: the 95% interval of their paired difference excludes zero."""
        _, low, high = mean_with_interval(runs[one] - runs[other])
        # The product is positive if both bounds have one sign. The threshold ignores rounding error.
        return bool(low * high > (1e-6 * runs[one].mean()) ** 2)


def choices(jobs: list[JobSummary]) -> list[Choice]:
    """Group the jobs by setting, and return a choice for each setting that has several policies."""
    by_setting: dict[str, Choice] = {}
    for job in (job for job in jobs if "total_infections" in job.outcomes):
        policy = {key: value for key, value in job.swept.items() if key.split(".")[0] in _POLICY_GROUPS}
        setting = {key: value for key, value in job.swept.items() if key not in policy}
        choice = by_setting.setdefault(as_overrides(setting), Choice(setting, [], []))
        choice.policies.append(policy)
        choice.jobs.append(job.outcomes)
    return [choice for choice in by_setting.values() if len(choice.jobs) > 1]


def paragraphs(all_choices: list[Choice]) -> list[str]:
    """Return a paragraph for each of the first few settings."""
    blocks = ["\n".join(_sentences(choice)) for choice in all_choices[:MOST_SETTINGS]]
    if len(all_choices) > MOST_SETTINGS:
        blocks.append(f"choice.csv has {len(all_choices) - MOST_SETTINGS} more settings.")
    return blocks


def _sentences(choice: Choice) -> Iterator[str]:
    """Yield the lines of a paragraph: the best policies, each policy against the first, and then remarks."""
    names, means, costs = choice.names, choice.infections.mean(axis=1), choice.costs
    several_runs = choice.infections.shape[1] > 1
    if is_one_chance_run(choice.infections):
        yield "One run of each cannot rank the options, since chance alone makes runs differ. Raise replicates."
        return
    shown = _options_to_describe(choice)

    lead = f"With {as_overrides(choice.setting)}, " if choice.setting else ""
    lead += _best(choice, means, "has the fewest infections", choice.infections)
    baseline = f"{amount(round(means[0], 1))} infections"
    if costs is not None:
        lead += f" {_best(choice, costs.mean(axis=1), 'costs least', costs)}"
        baseline += f", {choice.money(costs[0].mean())}"
    yield lead

    heading = f"Against {names[0]} ({baseline})"
    if several_runs:
        ranges = "in 9 runs of 10, with the doubt" if choice.is_uncertain else "with 95% intervals"
        heading += f", on average and {ranges}"
    yield f"{heading}:"
    yield from (f"- {_against_first(choice, option, several_runs)}" for option in shown[1:])

    remarks = [f"choice.csv has the other {len(names) - len(shown)}."] if len(shown) < len(names) else []
    remarks += _dominated(choice, shown)
    remarks += _incremental_costs(choice)
    remarks += _indistinguishable(choice, shown)
    remarks += _cautions(choice, several_runs)
    if remarks:
        yield " ".join(remarks)


def _options_to_describe(choice: Choice) -> list[int]:
    """Return the indices of all policies or, if there are too many, of the first and a few of the best."""
    if len(choice.names) <= _MOST_DESCRIBED:
        return list(range(len(choice.names)))
    by_infections = choice.infections.mean(axis=1).argsort().tolist()
    if choice.costs is None:
        return sorted({0, *by_infections[: _MOST_DESCRIBED - 1]})
    # Take the one with the fewest infections, the cheapest, and others evenly spaced between them.
    undominated = [option for option in by_infections if not choice.comparison["dominated"][option]]
    positions = np.linspace(0, len(undominated) - 1, _MOST_DESCRIBED - 1).round().astype(int)
    return sorted({0, *(undominated[position] for position in positions)})


def _best(choice: Choice, means: np.ndarray, claim: str, runs: np.ndarray) -> str:
    """Name the policy with the lowest mean, and any that it does not clearly beat."""
    best = int(means.argmin())
    tied = [name for other, name in enumerate(choice.names) if other != best and not choice.differ(runs, best, other)]
    return f"{choice.names[best]} {claim}" + (f", but no clear lead over {listing(tied, 'or', 4)}." if tied else ".")


def _signed_count(value: float) -> str:
    sign = "-" if value < 0 else ""
    return sign + amount(abs(round(value, 2)))


def _against_first(choice: Choice, option: int, several_runs: bool) -> str:
    """Say how many infections a policy averts against the first, and at what cost."""

    def difference(name: str, more: str, less: str, write: Callable[[float], str]) -> str:
        values = np.array([choice.comparison[name][option], *choice.spread(name, option)])
        verb, (mean, *ends) = (more, values) if values[0] >= 0 else (less, -values)
        interval = f" ({write(min(ends))} to {write(max(ends))})" if several_runs else ""
        return f"{verb} {write(mean)}{interval}"

    clear = choice.differ(choice.infections, 0, option)
    text = f"{choice.names[option]} {difference('infections_averted', 'averts', 'adds', _signed_count)} infections"
    if several_runs and not clear:
        text += ", which may be none"
    if choice.costs is None:
        return f"{text}."
    text += f", {difference('extra_cost', 'at an extra cost of', 'and saves', choice.money)}"
    if clear and (ratio := choice.comparison["cost_per_infection_averted"][option]) > 0:
        text += f": {choice.money(ratio)} for each infection averted"
    return f"{text}."


def _dominated(choice: Choice, shown: list[int]) -> Iterator[str]:
    """Yield a sentence for each shown policy that another beats on both infections and cost."""
    if choice.costs is None:
        return
    beats, names = dominates(choice.infections, choice.costs), choice.names
    for option in (option for option in shown if beats[:, option].any()):
        # For each policy that dominates this one: on how many of the two outcomes it is clearly better.
        clear_wins = {
            other: sum(choice.differ(runs, other, option) for runs in (choice.infections, choice.costs))
            for other in np.flatnonzero(beats[:, option]).tolist()
        }
        better = max(clear_wins, key=clear_wins.__getitem__)
        if clear_wins[better] == 2:
            yield f"{names[option]} is dominated: {names[better]} has fewer infections and costs less."
        elif clear_wins[better] == 1:
            fewer = choice.differ(choice.infections, better, option)
            gain = "has fewer infections at much the same cost" if fewer else "costs less for much the same infections"
            yield f"{names[option]} is dominated, narrowly: {names[better]} {gain}."


def _incremental_costs(choice: Choice) -> Iterator[str]:
    """State the cost of each further infection averted along the frontier, which an overall average hides."""
    if choice.costs is None:
        return
    averted, extra = choice.comparison["infections_averted"], choice.comparison["extra_cost"]
    path = efficient_frontier(averted, extra)
    steps = []
    for previous, option in itertools.pairwise(path):
        if choice.differ(choice.infections, previous, option):
            cost_per_infection = (extra[option] - extra[previous]) / (averted[option] - averted[previous])
            steps.append(f"{choice.money(cost_per_infection)} with {choice.names[option]}")
    if steps and (len(path) > 2 or path[0]):
        prices = listing(steps, "and then", 5)
        yield f"Going up from {choice.names[path[0]]}, each further infection averted costs {prices}."


def _indistinguishable(choice: Choice, shown: list[int]) -> Iterator[str]:
    """Name the pairs of policies that differ clearly in neither infections nor cost."""
    counts = [runs for runs in (choice.infections, choice.costs) if runs is not None]
    pairs = [
        f"{choice.names[one]} from {choice.names[other]}"
        for one, other in itertools.combinations(shown, 2)
        if not any(choice.differ(runs, one, other) for runs in counts)
    ]
    if pairs:
        yield f"These runs cannot tell {listing(pairs, 'or', 4)}."


def _cautions(choice: Choice, several_runs: bool) -> Iterator[str]:
    """Say how often each policy is the cheapest, and warn if runs are unfinished on the last day."""
    if choice.costs is not None and several_runs:
        chances = choice.comparison["chance_cheapest"]
        parts = [
            f"{choice.names[option]} in {percent(chances[option], 0)}"
            for option in np.argsort(-chances)
            if chances[option]
        ]
        yield f"The cheapest is {listing(parts, most=_MOST_DESCRIBED)} of runs."
    unfinished = [
        name
        for name, job in zip(choice.names, choice.jobs, strict=True)
        if "growing" in job and job["unfinished"].mean() > NEGLIGIBLE_SHARE
    ]
    if unfinished:
        which = "every option" if len(unfinished) == len(choice.jobs) else listing(unfinished, most=4)
        yield (
            f"All this counts up to the last day, when runs are unfinished under {which}: "
            "some infections may be only put off."
        )


def csv_table(all_choices: list[Choice]) -> pd.DataFrame:
    """Return a row for each setting and policy, with its differences from the first policy."""
    frames = [
        pd.DataFrame([choice.setting | policy for policy in choice.policies]).assign(**choice.comparison)
        for choice in all_choices
    ]
    return pd.concat(frames, ignore_index=True).rename(columns=lambda key: key.replace(".", "_"))


def efficient_frontier(averted: np.ndarray, extra: np.ndarray) -> list[int]:
    """Return the options on the cost-effectiveness frontier, from the cheapest on.

    Each step goes to the option that averts more infections at the least extra cost for each.
    """
    path = [int(np.lexsort((-averted, extra))[0])]
    while (better := np.flatnonzero(averted > averted[path[-1]])).size:
        cost_per_infection = (extra[better] - extra[path[-1]]) / (averted[better] - averted[path[-1]])
        path.append(int(better[cost_per_infection.argmin()]))
    return path
