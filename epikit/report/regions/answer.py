"""Say when an outbreak reaches each region and peaks there, and how much time a policy buys."""

import numpy as np

from epikit.base.constants import Z_95
from epikit.base.errors import listing
from epikit.report.common.answer import Headline
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, band
from epikit.report.common.words import counted, mean_count, percent, short_day
from epikit.report.regions.timing import REACHED_AT, Timing, days_of, delays, differences

WHEN, TIME_BOUGHT = "When does it reach each region?", "How much time does it buy?"
DEFINITION = (
    f"A region counts as reached once {REACHED_AT} of its residents have been infected, or a tenth if that is fewer. "
    "Its peak is the middle of the week with its most new infections."
)
_MOST_DESCRIBED = 4  # regions


def _day(timing: Timing, day: float) -> str:
    return short_day(timing.calendar, day)


def _last_day(timing: Timing) -> str:
    return _day(timing, timing.calendar["day"].values[-1])


def paragraph(timing: Timing, scenario: str = "") -> str:
    """Describe each region if they are few, and else the first, the middle and the last."""
    lead = DEFINITION + (" Days are medians of the runs that reach it." if len(timing.arrival) > 1 else "")
    arrival = days_of(timing, "arrival")[1]
    if len(timing.regions) <= _MOST_DESCRIBED:
        lines = [_one_region(timing, region) for region in arrival.argsort(kind="stable")]
    else:
        lines = _many_regions(timing)
    return "\n".join([f"{lead} {scenario}".strip(), *(f"- {line}." for line in lines)])


def _one_region(timing: Timing, region: int) -> str:
    name, share = timing.regions[region], timing.share_reached[region]
    if not share:
        return f"{name}: not reached by {_last_day(timing)}{' in any run' if len(timing.arrival) > 1 else ''}"
    (low, median, high), peak = days_of(timing, "arrival")[:, region], days_of(timing, "peak")[1, region]
    text = f"{name}: reached on {_day(timing, median)}"
    if low < high:
        text += f" ({_day(timing, low)} to {_day(timing, high)} in 9 of 10)"
    text += f", and peaks on {_day(timing, peak)}" if np.isfinite(peak) else f", with no peak by {_last_day(timing)}"
    if share < 1:
        text += f"; not reached by {_last_day(timing)} in {percent(1 - share, 0)} of runs"
    return text


def _many_regions(timing: Timing) -> list[str]:
    arrival, peak = (days_of(timing, event)[1] for event in ("arrival", "peak"))
    awaited, several = timing.awaited, len(timing.arrival) > 1
    lines = []
    if 0 < timing.has_first_cases.sum() < len(timing.regions):
        lines.append(f"It starts in {listing(np.array(timing.regions)[timing.has_first_cases].tolist(), most=3)}")
    reached = [region for region in awaited[arrival[awaited].argsort(kind="stable")] if np.isfinite(arrival[region])]
    if reached:
        lines.append(f"The first is {_one_region(timing, reached[0])}")
    if len(reached) > 1:
        lines.append(f"The last is {_one_region(timing, reached[-1])}")
        middle = _day(timing, band(arrival[reached])[1])
        lines.append(f"Of the {len(reached)} regions that it spreads to, half are reached by {middle}")
    if (peaks := peak[np.isfinite(peak)]).size > 1:
        lines.append(f"{peaks.size} regions peak between {_day(timing, peaks.min())} and {_day(timing, peaks.max())}")
    if missed := float((1 - timing.share_reached).sum()):
        count = f"{mean_count(missed)} of the {len(timing.regions)} regions"
        lines.append(f"Not reached by {_last_day(timing)}: {count}{', on average' if several else ''}")
    return lines


def _is_clear(timing: Timing, reference: Timing, event: str, regions: np.ndarray) -> bool:
    """Tell by a sign test whether more runs are later than earlier, or the reverse, in these regions as a whole."""
    signs = np.sign(np.nansum(np.sign(differences(timing, reference, event)[:, regions]), axis=1))
    return len(signs) == 1 or bool(abs(signs.sum()) > Z_95 * np.sqrt(np.abs(signs).sum()))


def _typical_delay(timing: Timing, reference: Timing, event: str, regions: np.ndarray) -> float:
    """Return the middle one of these regions' median delays. It is 0 if chance could explain it."""
    medians = delays(timing, reference, event)[1, regions]
    medians = medians[~np.isnan(medians)]
    if not medians.size:
        return np.nan
    return float(band(medians)[1]) if _is_clear(timing, reference, event, regions) else 0


def _later(delay: float) -> str:
    return f"{counted(abs(delay), 'day')} {'later' if delay > 0 else 'sooner'}" if delay else "at about the same time"


def _shift(timing: Timing, reference: Timing, regions: np.ndarray) -> str:
    """Say how the arrival and the peak move, as in "is reached 12 days later and peaks 15 days later"."""
    arrival, peak = (_typical_delay(timing, reference, event, regions) for event in ("arrival", "peak"))
    if np.isnan(arrival):
        return "is not reached either way"
    if np.isinf(arrival):
        mostly = "mostly " if len(timing.arrival) > 1 and timing.share_reached[regions].any() else ""
        return (
            f"is {mostly}not reached by {_last_day(timing)}" if arrival > 0 else "is reached, which it otherwise is not"
        )
    text = f"is reached {_later(arrival)}"
    if np.isfinite(peak):
        return f"{text} and peaks {_later(peak)}"
    return f"{text} and has no peak by {_last_day(timing)}" if peak > 0 else text


def time_bought(timing: Timing, reference: Timing) -> str:
    """Return a clause on how much later the regions without first cases are reached, and peak."""
    if timing.is_one_chance_run:
        return "a single run cannot tell a delay from chance"
    regions = reference.awaited
    if len(regions) < _MOST_DESCRIBED:
        return "; ".join(f"{timing.regions[each]} {_shift(timing, reference, np.array([each]))}" for each in regions)
    text = f"the typical region {_shift(timing, reference, regions)}"
    medians = delays(timing, reference, "arrival")[1, regions]
    finite = medians[np.isfinite(medians)]
    if _is_clear(timing, reference, "arrival", regions):
        if finite.size and finite.min() < finite.max():
            text += f"; by region, the delay in reaching it is {finite.min():.0f} to {finite.max():.0f} days"
        if finite.size and (spared := int(np.isposinf(medians).sum())):
            mostly = " in most runs" if len(timing.arrival) > 1 else ""
            text += f"; it keeps out of {counted(spared, 'region')} up to {_last_day(timing)}{mostly}"
    return text


def spreads(timing: Timing) -> bool:
    """Tell whether it reaches a region without first cases often enough to lead a report."""
    return bool((timing.share_reached[~timing.has_first_cases] >= NEGLIGIBLE_SHARE).any())


def headlines(timing: Timing, reference: Timing) -> list[Headline]:
    delay = _typical_delay(timing, reference, "arrival", reference.awaited)
    if timing.is_one_chance_run or not spreads(reference) or not 0 < delay < np.inf:
        return []
    where = timing.regions[reference.awaited[0]] if len(reference.awaited) == 1 else "the typical region"
    return [Headline(counted(delay, "day"), f"later in reaching {where}")]
