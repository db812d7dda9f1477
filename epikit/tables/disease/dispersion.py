"""Superspreading: each new case takes one of a few levels of infectiousness, and keeps it.

A case's infections have variance R + R²/k if their expected number has a squared coefficient of variation of 1/k.
That number is all that the case sheds over their stays, times their own level. The levels and their shares are
Gauss's rule for the cube root of a gamma variable. That has the gamma's mean and variance, and tells the weakest cases
apart finely enough to give its chance of extinction also where R is high.
"""

from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import agreed, as_column
from epikit.scenario.scenario import Scenario
from epikit.tables.reproduction.case_chain import ENDLESS, CaseChain

_LEVELS = 10
_POWER = 3  # Gauss's rule is for this root of the gamma variable
_GRID = 600  # points at which the gamma density is evaluated


class Levels(NamedTuple):
    """The levels of infectiousness, and the share of new cases who take each. Levels are the last axis."""

    multiples: np.ndarray
    shares: np.ndarray


ONE_LEVEL = Levels(np.ones(1), np.ones(1))


def levels_of(scenario: Scenario, case_chain: CaseChain) -> Levels:
    """Return the levels that, with the variation in stays, give the scenario's dispersion.

    `case_chain` is that of cases of one level, without isolation.
    """
    dispersion = scenario.disease.dispersion
    if dispersion is None:
        return ONE_LEVEL
    # Squared coefficients of variation combine as 1 + 1/k = (1 + that of stays) × (1 + that of levels).
    of_stays = _spread_of_stays(case_chain, scenario.population.group_sizes)
    of_levels = (1 + 1 / as_column(dispersion)) / (1 + of_stays) - 1
    if of_levels.min() < -1e-6:
        raise ScenarioError(
            f"model.dispersion is {np.max(as_column(dispersion)):g}, but the stays alone vary as much as a k of "
            f"{1 / of_stays.max():.3g} does, and a higher k is milder. Lower it, or make the stays less variable "
            "with sd_days or stages."
        )
    if agreed(of_levels < 1e-6).all():
        return ONE_LEVEL
    return _gamma_levels(1 / np.maximum(of_levels if of_levels.size > 1 else of_levels.reshape(()), 1e-6))


def _spread_of_stays(case_chain: CaseChain, group_sizes: np.ndarray) -> np.ndarray:
    """Return the squared coefficient of variation of all that a new case sheds, as a column by draw."""
    infected = case_chain.disease.states["infected"]
    entries = [step for step in case_chain.new_cases(case_chain.disease.start) if infected[step.target.state]]
    paths = case_chain.paths((step.target for step in entries), infected)
    shed = np.asarray(case_chain.disease.infectiousness)[..., None, [chain_state.state for chain_state in paths.nodes]]
    first_moment = paths.ahead(shed)
    second_moment = paths.ahead(2 * shed * first_moment - (0 if case_chain.continuous else shed**2))
    cases, total, squares = (
        np.sum(group_sizes * paths.over(entries, values), axis=-1, keepdims=True)
        for values in (np.ones_like(first_moment), first_moment, second_moment)
    )
    if not ((total > 0) & (total < ENDLESS * cases)).all():
        raise ScenarioError("model.dispersion needs cases who infect others for a limited time. Check the transitions.")
    return squares * cases / total**2 - 1


def _gamma_levels(shape: np.ndarray) -> Levels:
    """Return the levels for a gamma distribution with this shape and a mean of 1.

    Stieltjes's recurrence on a fine grid of the distribution gives the Jacobi matrix. Its eigenvalues and eigenvectors
    give the nodes and weights of Gauss's rule (Golub and Welsch's method).
    """
    shape = np.asarray(shape)[..., None]
    reach = 8 / np.sqrt(shape)
    low, high = np.maximum(-reach - 20 / shape, -25), np.log1p(reach + 40 / shape)
    logs = low + (high - low) * np.linspace(0, 1, _GRID)
    weights = np.exp(shape * (logs - np.expm1(logs)))
    weights[..., :1] /= -np.expm1(-shape * (high - low) / (_GRID - 1))  # the first point stands for all below it too
    roots, current = np.exp(logs / _POWER), np.sqrt(weights / weights.sum(axis=-1, keepdims=True))
    jacobi, previous = np.zeros((*shape.shape[:-1], _LEVELS + 1, _LEVELS + 1)), 0.0
    for order in range(_LEVELS):
        jacobi[..., order, order] = (roots * current**2).sum(axis=-1)
        following = (roots - jacobi[..., order, order, None]) * current - previous
        norm = np.linalg.norm(following, axis=-1, keepdims=True)
        jacobi[..., order + 1, order] = norm[..., 0]
        previous, current = norm * current, following / norm
    nodes, vectors = np.linalg.eigh(jacobi[..., :-1, :-1])
    multiples, shares = nodes**_POWER, vectors[..., 0, :] ** 2
    return Levels(multiples / (shares * multiples).sum(axis=-1, keepdims=True), shares)
