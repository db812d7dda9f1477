"""The regions in the report of one scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from epikit.report.common.answer import Headline
from epikit.report.common.policy_words import NO_POLICY, has_policy
from epikit.report.regions import answer, timing
from epikit.report.regions.figure import draw
from epikit.report.regions.timing import Timing
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _timings(dataset: xr.Dataset) -> tuple[Timing | None, Timing | None]:
    """Return the scenario's timing, and that without its policy."""
    return timing.of_run(dataset), timing.without_policy(dataset) if has_policy(config_of(dataset)) else None


def parts(dataset: xr.Dataset) -> dict[str, str]:
    own, reference = _timings(dataset)
    if not own:
        return {}
    bought = f"Against {NO_POLICY}, {answer.time_bought(own, reference)}." if reference else ""
    return {answer.TIME_BOUGHT: bought, answer.WHEN: answer.paragraph(own)}


def headlines(dataset: xr.Dataset) -> list[Headline]:
    own, reference = _timings(dataset)
    return answer.headlines(own, reference) if own and reference else []


def spreads(dataset: xr.Dataset) -> bool:
    """Tell whether it spreads from region to region, with the policy or without."""
    return any(answer.spreads(each) for each in _timings(dataset) if each)


def figure(dataset: xr.Dataset) -> Figure | None:
    own, reference = _timings(dataset)
    if not own or not any(each.share_reached.any() for each in (own, reference) if each):
        return None
    return draw({f"with {NO_POLICY}": reference, "with the policy": own} if reference else {"": own})
