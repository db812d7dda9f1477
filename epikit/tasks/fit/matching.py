"""Find the simulated outbreaks that are like the counts: approximate Bayesian computation, with learnt summaries.

Outbreaks are compared by what a regression on their shape predicts for the unknowns (Fearnhead and Prangle, 2012).
So two are alike if they say the same about the unknowns, whatever their counts on single days. What difference is left
between the nearest and the data is then taken off (Beaumont, Zhang and Balding, 2002).
"""

from dataclasses import dataclass

import numpy as np

from epikit.tasks.fit.observations import Rows

_SPANS = 8  # into which the rows are cut
_SHARES_REACHED = (0.1, 0.3, 0.5, 0.7, 0.9)
_LAST_DAYS = (3, 7, 14)
_NEIGHBOURHOOD = 4  # the regression learns from so many times as many outbreaks as are kept
_WEIGHT_OF_TOTAL = 4  # beside each earlier running total, in the first choice of outbreaks


@dataclass(frozen=True)
class Shapes:
    """Numbers that describe outbreaks, a row for each. The first row is the data's."""

    course: np.ndarray  # a few, which roughly tell like outbreaks from unlike
    details: np.ndarray  # many, for the regression
    totals: np.ndarray  # by series: the log of the sum of the counts

    @classmethod
    def of(cls, series: list[tuple[Rows, np.ndarray]]) -> "Shapes":
        """Describe outbreaks. Each series has the data's rows, and simulated counts by outbreak and row."""
        parts = [_describe(rows, np.vstack([rows.counts, counts])) for rows, counts in series]
        return cls(*(np.column_stack(each) for each in zip(*parts, strict=True)))

    def matched(self, targets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the `count` outbreaks that say most nearly what the data say about `targets`.

        `targets` is by simulated outbreak. Also return those outbreaks' targets, adjusted to the data.
        """
        near = nearest(self.course[1:] - self.course[0], _NEIGHBOURHOOD * count)
        details = self.details[1:][near] - self.details[0]
        predicted = details @ _slopes(details, targets[near])
        scatter = np.maximum((targets[near] - predicted).std(axis=0), 1e-9)
        totals = self.totals[1:][near] - self.totals[0]
        # An outbreak of another size would say as much with another precision.
        kept = nearest(np.column_stack([predicted / scatter, totals / np.maximum(totals.std(axis=0), 1e-9)]), count)
        chosen = near[kept]
        adjusted = targets[chosen] - details[kept] @ _slopes(details[kept], targets[chosen])
        # A regression is nearer to the outbreaks that it has learnt from than to a new one, such as the data's.
        terms = min(details.shape[1], count // 2)
        return chosen, adjusted.mean(axis=0) + (adjusted - adjusted.mean(axis=0)) * np.sqrt(
            (count + terms) / (count - terms)
        )

    def strangeness(self, chosen: np.ndarray) -> float:
        """Return the share of the chosen outbreaks that lie nearer to their own centre than the data do."""
        details = np.vstack([self.details[0], self.details[1:][chosen]])
        details = (details - details[1:].mean(axis=0)) / np.maximum(details[1:].std(axis=0), 0.05)
        distances = (details**2).sum(axis=1)
        return float(np.mean(distances[1:] < distances[0]))


def _describe(rows: Rows, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the course, the details and the total of one series, each by outbreak."""
    running, total = counts.cumsum(axis=1), counts.sum(axis=1, keepdims=True)
    ends = np.unique(np.linspace(0, len(rows.day), _SPANS + 1)[1:].round().astype(int).clip(1)) - 1
    days_reached = np.column_stack([rows.day[(running >= share * total).argmax(axis=1)] for share in _SHARES_REACHED])
    details = [
        np.log1p(running[:, ends]),
        np.sqrt(np.diff(running[:, ends], prepend=0)),
        np.log1p(np.diff(days_reached, append=rows.day[-1])),
        np.log1p(days_reached[:, [-1]] - days_reached[:, [0]]),
        *(np.log1p(counts[:, rows.day > rows.day[-1] - days].sum(axis=1)) for days in _LAST_DAYS),
        np.log1p(total.max() - total),  # tells nearly everyone from everyone
    ]
    course = np.column_stack([np.log1p(running[:, ends[1::2]]), _WEIGHT_OF_TOTAL * np.log1p(total)])
    return course, np.column_stack(details), np.log1p(total)


def smooth_share(points: np.ndarray, flags: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return the share of outbreaks with a flag, as a parabola in each unknown, at other points."""
    centre, scale = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-9)
    known, asked = (np.hstack([(each - centre) / scale, ((each - centre) / scale) ** 2]) for each in (points, at))
    return np.asarray(flags.mean() + (asked - known.mean(axis=0)) @ _slopes(known, flags.astype(float)))


def nearest(differences: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the `count` rows of `differences` that are shortest."""
    return np.argsort((differences**2).sum(axis=1), kind="stable")[:count]


def _slopes(details: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the slopes of a regression with a slight ridge, so that a detail that hardly varies has none."""
    centred = details - details.mean(axis=0)
    ridge = 1e-3 * len(details) * np.eye(details.shape[1])
    return np.linalg.solve(centred.T @ centred + ridge, centred.T @ (targets - targets.mean(axis=0)))
