"""Integrate the events of a disease over some days."""

from collections.abc import Callable

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.process_state import ignoring
from epikit.scenario.disease.seasons import Timeline
from epikit.tables.events import Channels
from epikit.tables.outbreak import Outbreak

Slope = Callable[[np.ndarray, float, int], np.ndarray]

_TOLERANCE = 1e-8  # relative, and at first absolute in people
_TRUSTED = 1e5  # times the absolute tolerance: the least force of infection that is known well enough
_TIGHTER, _TIGHTEST = 1e-30, 1e-270  # the factor by which the absolute tolerance is tightened, and its limit
_FEW = 20  # up to this many values, a slope's cost is the number of its NumPy calls, and not their size


def _slope_of(effect: np.ndarray, terms: np.ndarray, timeline: Timeline) -> Slope:
    """Return the ODE's right-hand side, in which each event's rate is the product of its two `terms`.

    Most of a solve is spent in it, so it allocates little.
    """
    (size, events), known = effect.shape, terms.shape[-1]
    change = np.zeros(size)
    if size <= _FEW and not timeline:
        # slope[i] = Σ form[i, j, k] × values[j] × values[k], which takes only two calls.
        form, matrix = np.zeros((size, size, size)), np.zeros((size, size))
        form[:, :known, :known] = np.einsum("ie,ej,ek->ijk", effect, *terms)
        fill, entries, apply = form.reshape(-1, size).dot, matrix.ravel(), matrix.dot

        def as_one_form(values: np.ndarray, time: float, first_day: int) -> np.ndarray:
            fill(values, entries)
            return apply(values, change)

        return as_one_form

    term_values, stacked, changing = np.zeros(2 * events), terms.reshape(-1, known), bool(timeline)
    steady = terms[1, :, -1]  # the part of the force that the timeline does not scale
    at_risk, force = term_values.reshape(2, -1)

    def by_event(values: np.ndarray, time: float, first_day: int) -> np.ndarray:
        stacked.dot(values[:known], term_values)
        forces = timeline(first_day + time) * (force - steady) + steady if changing else force
        return effect.dot(at_risk * forces, change)

    return by_event


class Solver:
    """Integrates one vector: the cells that any event touches, then a constant 1, then each event's running total.

    A later wave grows from what is left in the trough, however little. So whenever the force of
    infection sinks towards the absolute tolerance, that is tightened for the infected.
    """

    def __init__(self, outbreak: Outbreak, channels: Channels) -> None:
        events, states = channels.events, outbreak.disease.tables.states
        self.cells = np.unique([*events["source"], *events["target"], *channels.first_cases["target"]]).astype(np.intp)
        source, target = (np.searchsorted(self.cells, events[end]) for end in ("source", "target"))
        size, numbers = len(self.cells), np.arange(len(events))
        self._effect = np.zeros((size + 1 + len(events), len(events)))
        self._effect[target, numbers] += 1
        self._effect[source, numbers] -= 1
        self._effect[size + 1 + numbers, numbers] = 1
        self._effect *= events["weight"]
        # An event's rate is the people at its source times the force on them, and both are linear in the cells.
        self._terms = np.zeros((2, len(events), size + 1))
        self._terms[0, numbers, source] = 1
        self._terms[1, :, size] = np.where(
            events["by_contact"], outbreak.setting.outside_rate * events["from_outside"], 1.0
        )
        self._force = channels.force[..., self.cells]
        force = self._force.sum(axis=0)
        self._shedding = force.T / force.max(axis=1, initial=1e-300)  # in people, by cell and event
        self._timeline = outbreak.timeline
        self._infected = np.append(states["infected"][self.cells % len(states)], np.zeros(1 + len(events), bool))
        self._floor = _TOLERANCE
        self._remaining: list[float] | None = None  # for which `_slope` was made

    def advance(self, cells: np.ndarray, remaining: np.ndarray, start: int, days: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the solver's cells on each of `days` evenings after that of day `start`, and each day's events."""
        size = len(self.cells)
        if remaining.tolist() != self._remaining:
            self._terms[1, : self._force.shape[1], :size] = np.einsum("l,lec->ec", remaining, self._force)
            self._remaining, self._slope = remaining.tolist(), _slope_of(self._effect, self._terms, self._timeline)
        path = np.zeros((days + 1, len(self._effect)))
        path[0, :size], path[0, size], done = cells[self.cells], 1, 0
        while done < days:
            done += self._extend(self._slope, path[done:], start + done)
        people, fired = path[1:, :size], np.diff(path[:, size + 1 :], axis=0)
        return np.where(people > _TIGHTEST, people, 0), np.maximum(fired, 0)

    def _extend(self, slope: Slope, path: np.ndarray, first_day: int) -> int:
        """Fill `path` from its first row on, and return how many days of it can be trusted."""
        from scipy.integrate import ODEintWarning, odeint

        days, floors = np.arange(len(path)), np.where(self._infected, self._floor, _TOLERANCE)
        longest = 1.0 if self._timeline else 0.0  # or a step could pass over a change; 0 is no limit
        with ignoring(ODEintWarning), np.errstate(all="ignore"):  # older SciPy also has one solver for all threads
            path[:], report = odeint(
                slope,
                path[0],
                days,
                (first_day,),
                rtol=_TOLERANCE,
                atol=floors,
                hmax=longest,
                mxstep=50_000,
                full_output=True,
            )
            solved = np.logical_and.accumulate(np.isfinite(path[1:]).all(axis=1) & (report["tcur"] >= days[1:]))
            shedding = path[: 1 + solved.sum(), : len(self.cells)] @ self._shedding
        # By day and event: a force that was once positive has fallen too near the tolerance.
        sunk = (shedding[1:] < _TRUSTED * self._floor) & np.logical_or.accumulate(shedding > 0)[1:]
        if sunk.any() and self._floor > _TIGHTEST:
            self._floor *= _TIGHTER
            return int(sunk.any(axis=1).argmax())
        if report["message"] != "Integration successful." or not solved.all():
            raise ScenarioError("The ODE solver fails on this model, whose rates lie too far apart. Use engine=chain.")
        return len(path) - 1
