"""The regions in the report of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epikit.report.common.names import capitalised
from epikit.report.common.policy_words import NO_POLICY
from epikit.report.common.view import JobSummary
from epikit.report.regions import answer
from epikit.report.regions.figure import draw
from epikit.report.regions.timing import Timing, delays
from epikit.report.sweep.choice import MOST_DESCRIBED, Choice, options_to_describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compared(jobs: list[JobSummary], choice: Choice | None) -> dict[str, Timing]:
    """Return the timings to set side by side, the reference first, or none unless they have the same regions.

    The reference is the option without measures, or else the runs without them, or else the first.
    """
    named = {job.name: job.outcomes for job in jobs[:MOST_DESCRIBED]}
    timings = {}
    if choice:
        idle = [option for option, job in enumerate(choice.jobs) if not job.attrs["has_policy"]][:1]
        named = {choice.names[option]: choice.jobs[option] for option in [*idle, *options_to_describe(choice)]}
        if not idle and (without := choice.jobs[0].attrs["timing_without_policy"]):
            timings[NO_POLICY] = without
    timings |= {name: job.attrs["timing"] for name, job in named.items()}
    regions = {tuple(each.regions) if each else None for each in timings.values()}
    return timings if len(regions) == 1 and None not in regions else {}


def parts(timings: dict[str, Timing], choice: Choice | None) -> dict[str, str]:
    if not timings:
        return {}
    (name, reference), *others = timings.items()
    setting = f", with {choice.setting_in_words}" if choice and choice.setting else ""
    lines = [f"- {capitalised(other)}: {answer.time_bought(timing, reference)}." for other, timing in others]
    question = answer.TIME_BOUGHT if choice else "How much sooner or later does it come?"
    widest = name if choice else max(timings, key=lambda each: timings[each].share_reached.sum().round())
    return {
        question: "\n".join([f"Against {name}{setting}:", *lines]) if lines else "",
        answer.WHEN: answer.paragraph(timings[widest], f"With {widest}{setting}:"),
    }


def spreads(timings: dict[str, Timing]) -> bool:
    return any(map(answer.spreads, timings.values()))


def figure(timings: dict[str, Timing], choice: Choice | None) -> Figure:
    chart = draw(timings)
    if choice and choice.setting:
        chart.suptitle(
            f"With {choice.setting_in_words}\n{chart.get_suptitle()}".strip(), x=0.01, ha="left", fontsize=10
        )
    return chart


def csv_tables(choices: list[Choice]) -> dict[str, pd.DataFrame]:
    """Return a table of each option's delays in each region, against the reference of its setting."""
    frames = []
    for choice in choices:
        for name, reference in list(compared([], choice).items())[:1]:
            for policy, job in zip(choice.policies, choice.jobs, strict=True):
                swept = {key.replace(".", "_"): value for key, value in (choice.setting | policy).items()}
                columns = swept | {"against": name, "region": reference.regions}
                for event in ("arrival", "peak"):
                    low, median, high = delays(job.attrs["timing"], reference, event)
                    columns |= {f"{event}_delay_median": median, f"{event}_delay_low": low, f"{event}_delay_high": high}
                frames.append(pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan))
    return {"delays": pd.concat(frames, ignore_index=True)} if frames else {}
