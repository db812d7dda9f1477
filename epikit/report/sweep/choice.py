"""The choices of a sweep: its policies side by side, in each setting of its other keys."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, as_overrides
from epikit.report.common import costs, key_words, policy_words
from epikit.report.common.measures import of_kind, switched_in_r
from epikit.report.common.view import JobSummary
from epikit.report.common.words import money
from epikit.report.outbreak import burden, groups, in_force, variants
from epikit.report.regions import timing
from epikit.report.sweep.naming import name_of, told_apart
from epikit.results.comparison import against_first, differ, paired
from epikit.results.missed import missed_by_pools
from epikit.results.stamp import config_of
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import part_of

_POLICY_GROUPS = ("testing", "control", "assays")
OTHER_HARMS = {"total_deaths": "deaths", "peak_in_hospital": "in hospital at the peak"}
_TOTALS = {"total_infections", "total_admissions", "total_cost", "total_tests", "attack_rate", *OTHER_HARMS}
_TOTALS |= {"takes_off", "growing", "unfinished", "day_full", "outbreak_size"}
MOST_DESCRIBED = 6  # policies in one paragraph
MOST_SETTINGS = 4  # settings that get a paragraph and a panel


def outcomes(dataset: xr.Dataset) -> xr.Dataset:
    """Reduce a job to each run's totals, and to the few facts by which policies are described and ranked."""
    kept = dataset[[name for name in dataset.data_vars if name in _TOTALS or str(name).endswith("s_without_policy")]]
    kept = kept.drop_dims("day", errors="ignore")
    config, is_outbreak = config_of(dataset), "takes_off" in dataset
    if "total_cost" in kept and "replicate" in kept.dims:
        kept["cost_after_outbreak"] = "replicate", costs.after_outbreak(dataset)
    return kept.assign_attrs(
        is_uncertain="drawn" in dataset,
        has_policy=policy_words.has_policy(config),
        missed=missed_by_pools(dataset),
        has_testing=policy_words.has_testing(config),
        demands=burden.demands(dataset) if is_outbreak else [],
        days_at_home=burden.days_at_home(dataset) if is_outbreak else 0,
        isolation=_isolation_terms(config),
        is_targeted=policy_words.is_targeted(config),
        variants=variants.fates(dataset),
        switching=in_force.clauses(dataset),
        r_is_switched=bool(switched_in_r(config)),
        groups=groups.means_shown(dataset) if "group_attack_rate" in dataset else None,
        has_imports="imports" in dataset,
        timing=timing.of_run(dataset),
        timing_without_policy=timing.without_policy(dataset),
    )


def _isolation_terms(config: Tree) -> dict[str, str]:
    """Return in words the terms on which found cases isolate. It is empty if nothing finds cases."""
    versions = of_kind(config, "isolate")
    if not (versions or policy_words.has_testing(config)):
        return {}
    terms = {}
    for term in ("adherence", "days", "contacts_kept", *(["at_onset"] if versions else [])):
        default = Isolate.declared_keys()[term].default
        by_part = {
            part_of(name): _term_in_words(f"control.isolate.{term}", keys.get(term, default))
            for name, keys in (versions or {"isolate": {}}).items()
        }
        each = (f"{text} for {part}" for part, text in by_part.items())
        terms[term] = listing(each if len(set(by_part.values())) > 1 else set(by_part.values()))
    return terms


def _term_in_words(key: str, value: object) -> str:
    if isinstance(value, dict):
        return listing(f"{key_words.value_in_words(key, share)} in the {layer}" for layer, share in value.items())
    return "until well" if value is None else key_words.value_in_words(key, value)


@dataclass(frozen=True)
class Choice:
    """The policies to choose among in one setting. The first is the baseline for the others.

    A policy is a job's values of the swept testing, control and assay keys. Its other swept values are the setting.
    """

    setting: dict[str, object]
    setting_in_words: str
    policies: list[dict[str, object]]
    names: list[str]  # of the policies, in words
    jobs: list[xr.Dataset]  # what `outcomes` keeps of each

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
        """Tell whether two policies clearly differ, in runs that are by policy."""
        return differ(runs[one], runs[other])

    @cached_property
    def reversals(self) -> list[tuple[str, int, int]]:
        """List each harm by which a policy clearly beats one with no more infections: its variable, and those two."""
        means, reversals = self.infections.mean(axis=1), []
        for name in OTHER_HARMS:
            if all(name in job for job in self.jobs):
                runs = paired([job[name].values for job in self.jobs])
                harms = runs.mean(axis=1)
                for better, other in itertools.product(harms.argsort()[:MOST_DESCRIBED], means.argsort()):
                    if (
                        means[other] <= means[better]
                        and harms[better] < harms[other]
                        and self.differ(runs, better, other)
                    ):
                        reversals.append((name, int(better), int(other)))
                        break
        return reversals


def is_policy_key(key: str) -> bool:
    return key.split(".")[0] in _POLICY_GROUPS


def choices(jobs: list[JobSummary]) -> list[Choice]:
    """Group the jobs by setting, and return a choice for each setting that has several policies."""
    by_setting: dict[str, Choice] = {}
    for job in (job for job in jobs if "total_infections" in job.outcomes):
        policy = {key: value for key, value in job.swept.items() if is_policy_key(key)}
        setting = {key: value for key, value in job.swept.items() if key not in policy}
        in_words = ", ".join(str(job.words[key]) for key in setting)
        choice = by_setting.setdefault(as_overrides(setting), Choice(setting, in_words, [], [], []))
        name, earlier = name_of(job, policy), zip(choice.names, choice.jobs, strict=True)
        if any(name == other_name and job.outcomes.equals(other) for other_name, other in earlier):
            continue  # an earlier job again, as testing=none is for each swept pool size
        choice.policies.append(policy)
        choice.names.append(name)
        choice.jobs.append(job.outcomes)
    for choice in by_setting.values():
        choice.names[:] = told_apart(choice.names, choice.policies)
    return [choice for choice in by_setting.values() if len(choice.jobs) > 1]


def options_to_describe(choice: Choice) -> list[int]:
    """Return the indices of all policies or, if there are too many, of the first and a few of the best."""
    if len(choice.names) <= MOST_DESCRIBED:
        return list(range(len(choice.names)))
    by_infections = choice.infections.mean(axis=1).argsort().tolist()
    if choice.costs is None:
        return sorted({0, *by_infections[: MOST_DESCRIBED - 1]})
    # Take the one with the fewest infections, the cheapest, and others evenly spaced between them.
    undominated = [option for option in by_infections if not choice.comparison["dominated"][option]]
    positions = np.linspace(0, len(undominated) - 1, MOST_DESCRIBED - 1).round().astype(int)
    return sorted({0, *(undominated[position] for position in positions)})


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
