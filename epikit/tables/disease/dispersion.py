"""Superspreading: each new case takes one of a few levels of infectiousness, and keeps it.

A case's infections have variance R + R²/k if their expected number has a squared coefficient of variation of 1/k.
That number is all that the case sheds over their stays, times their own level. The levels and their shares are
Gauss's rule for the cube root of a gamma variable. That has the gamma's mean and variance, and tells the weakest cases
apart finely enough to give its chance of extinction also where R is high.
"""

from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import as_column
from epikit.scenario.scenario import Scenario
from epikit.tables.reproduction.case_chain import ENDLESS, CaseChain

_LEVELS, _POWER, _GRID = 10, 3, 600


class Levels(NamedTuple):
    """Along the last axis."""

    multiples: np.ndarray
    shares: np.ndarray


ONE_LEVEL = Levels(np.ones(1), np.ones(1))


def levels_of(scenario: Scenario, case_chain: CaseChain) -> Levels:
    """`case_chain` is that of cases of one level, without isolation."""
    dispersion = scenario.disease.dispersion
    if dispersion is None:
        return ONE_LEVEL
    of_stays = _spread_of_stays(case_chain, scenario.population.group_sizes)
    own = (1 + 1 / as_column(dispersion)) / (1 + of_stays) - 1
    if own.min() < -1e-6:
        raise ScenarioError(
            f"model.dispersion is {np.max(as_column(dispersion)):g}, but the stays alone vary as much as a k of "
            f"{1 / of_stays.max():.3g} does, and a higher k is milder. Lower it, or make the stays less variable "
            "with sd_days or stages."
        )
    if own.max() < 1e-6:
        return ONE_LEVEL
    return _gamma_levels(1 / np.maximum(own if own.size > 1 else own.reshape(()), 1e-6))


def _spread_of_stays(case_chain: CaseChain, group_sizes: np.ndarray) -> np.ndarray:
    """The squared coefficient of variation of all that a new case sheds, as a column by set."""
    infected = case_chain.disease.states["infected"]
    entries = [step for step in case_chain.new_cases(case_chain.disease.start) if infected[step.target.state]]
    paths = case_chain.paths((step.target for step in entries), infected)
    shed = np.asarray(case_chain.disease.infectiousness)[..., None, [place.state for place in paths.nodes]]
    first = paths.ahead(shed)
    second = paths.ahead(2 * shed * first - (0 if case_chain.continuous else shed**2))
    cases, total, squares = (
        np.sum(group_sizes * paths.over(entries, values), axis=-1, keepdims=True)
        for values in (np.ones_like(first), first, second)
    )
    if not ((total > 0) & (total < ENDLESS * cases)).all():
        raise ScenarioError("model.dispersion needs cases who infect others for a limited time. Check the transitions.")
    return squares * cases / total**2 - 1


def _gamma_levels(shape: np.ndarray) -> Levels:
    """Stieltjes's recurrence on a fine grid of the distribution, and then Golub and Welsch's method."""
    shape = np.asarray(shape)[..., None]
    reach = 8 / np.sqrt(shape)
    low, high = np.maximum(-reach - 20 / shape, -25), np.log1p(reach + 40 / shape)
    logs = low + (high - low) * np.linspace(0, 1, _GRID)
    weights = np.exp(shape * (logs - np.expm1(logs)))
    weights[..., :1] /= -np.expm1(-shape * (high - low) / (_GRID - 1))  # the first point stands for all below it too
    roots, now = np.exp(logs / _POWER), np.sqrt(weights / weights.sum(axis=-1, keepdims=True))
    matrix, before = np.zeros((*shape.shape[:-1], _LEVELS + 1, _LEVELS + 1)), 0.0
    for order in range(_LEVELS):
        matrix[..., order, order] = (roots * now**2).sum(axis=-1)
        following = (roots - matrix[..., order, order, None]) * now - before
        size = np.linalg.norm(following, axis=-1, keepdims=True)
        matrix[..., order + 1, order], before, now = size[..., 0], size * now, following / size
    nodes, vectors = np.linalg.eigh(matrix[..., :-1, :-1])
    multiples, shares = nodes**_POWER, vectors[..., 0, :] ** 2
    return Levels(multiples / (shares * multiples).sum(axis=-1, keepdims=True), shares)
