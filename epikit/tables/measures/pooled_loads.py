"""What viral loads mean for a programme's pools: which sizes find enough, and how much a missed sample matters.

Sizes are judged on the samples of a steady epidemic, in which each state is as common as the days spent in it.
"""

import bisect
import math

import numpy as np

from epikit.base import limits
from epikit.base.constants import KEPT_OF_SINGLE_TESTS
from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch, mark_by_draw
from epikit.pooling.loads import NO_VIRUS
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Outbreak
from epikit.tables.reproduction.case_chain import ChainState, Paths

DOUBLINGS = 21  # a table by pool size has the sizes 1, 2, 4 and so on
# The ways in which a positive sample counts: as one; as one if it is from a case; by the infections still to come.
COUNTED_AS = ("samples", "cases", "transmission")
_OFFSETS = np.linspace(-5, 5, 201)  # in standard deviations


def _chance_above(loads: np.ndarray, assay: AssayKeys) -> np.ndarray:
    """Return `pooling.loads.chance_above` for many loads."""
    from scipy.special import ndtr

    return np.asarray(ndtr((loads - (assay.limit or 0) + 1e-12) / max(assay.limit_sd, 1e-15)))


def pools_read_loads(scenario: Scenario) -> bool:
    """Tell whether any programme pools samples, or has a floor on its sensitivity, in a model with loads."""
    programmes = scenario.of_kind(Programme).values()
    return any(each.pool_size != 1 or each.min_sensitivity for each in programmes) and scenario.disease.has_loads


def _course_of_a_case(outbreak: Outbreak, within: np.ndarray) -> tuple[list, Paths]:
    """Return the steps by which a case of the original begins, and all steps among the states flagged in `within`."""
    chain = outbreak.chain_without_isolation
    entries = [step for step in chain.new_cases(chain.disease.start) if within[step.target.state]]
    entries = entries or chain.first_cases()
    return entries, chain.paths([ChainState(FREE, state) for state in np.flatnonzero(within).tolist()], within)


def _over_groups(values: np.ndarray, scenario: Scenario, axis: int) -> np.ndarray:
    sizes = scenario.population.group_sizes
    return np.average(values, axis, sizes) if values.shape[axis] > 1 else values.squeeze(axis)


def weights_of_samples(scenario: Scenario, outbreak: Outbreak) -> np.ndarray:
    """Return what a sample from each state counts for, by state and each of COUNTED_AS."""
    one_level, states = outbreak.one_level, outbreak.disease.states
    _, paths = _course_of_a_case(outbreak, one_level.tables.states["infected"])
    in_paths = [node.state for node in paths.nodes]
    ahead = _over_groups(paths.ahead(np.asarray(one_level.tables.infectiousness)[..., None, in_paths]), scenario, -2)
    to_come = np.zeros((*ahead.shape[:-1], len(one_level.states)))
    to_come[..., in_paths] = ahead
    index = {state: position for position, state in enumerate(one_level.states)}
    plain = [index[state._replace(level=0, load_level=0)] for state in states]
    multiples = np.atleast_2d(outbreak.levels.multiples)[:, [state.level for state in states]]
    transmission = np.atleast_2d(to_come)[:, plain] * multiples
    weights = np.stack(np.broadcast_arrays(1.0, outbreak.disease.tables.states["infected"], transmission), axis=-1)
    return mark_by_draw(weights if len(weights) > 1 else weights[0], 2)


class SteadySamples:
    """The loads of the samples that a steady epidemic gives."""

    def __init__(self, scenario: Scenario, outbreak: Outbreak) -> None:
        loads, states = outbreak.one_level.loads, outbreak.one_level.tables.states
        entries, paths = _course_of_a_case(outbreak, states["infected"] | (loads > NO_VIRUS))
        in_paths = np.array([node.state for node in paths.nodes])
        sampled = np.flatnonzero((loads[in_paths] > NO_VIRUS) & ~states["confined"][in_paths])
        if paths.weights.ndim > 2 or any(np.ndim(step.weight) > 1 for step in entries):
            raise CannotBatch
        days = paths.over(entries, paths.ahead(np.eye(len(in_paths))[sampled, None, :]))
        self._days = _over_groups(days, scenario, -1)
        self._is_case = states["infected"][in_paths[sampled]]
        self._loads = loads[in_paths[sampled], None] + scenario.disease.viral_load_sd * _OFFSETS

    def share_detected(self, size: float, assay: AssayKeys, retest: AssayKeys | None = None, *, cases: bool) -> float:
        """Return the share of samples with virus that pass the limit in a pool without others, and any retest's too.

        With `cases`, only the samples of those who are still infected count.
        """
        chances = _chance_above(self._loads - math.log10(size), assay)
        if retest:
            chances *= _chance_above(self._loads, retest)
        days = self._days * self._is_case if cases else self._days
        by_state = np.average(chances, axis=1, weights=np.exp(-(_OFFSETS**2) / 2))
        return float(by_state @ days / max(days.sum(), 1e-300))

    def kept_by_size(self, assay: AssayKeys) -> np.ndarray:
        """Return, by doubling of the pool, the share of what single tests detect that pools detect."""
        detected = np.array([self.share_detected(2**doublings, assay, cases=False) for doublings in range(DOUBLINGS)])
        return np.maximum(detected / max(detected[0], 1e-300), 1e-12)

    def largest_pool(self, programme: Programme, key: str, assays: dict[str, AssayKeys]) -> int:
        """Return the largest size that keeps a programme's `min_sensitivity`, or else the usual floor."""
        assay, retest = assays[str(programme.assay)], assays[str(programme.confirm or programme.assay)]
        alone, stated = assay.sensitivity * self.share_detected(1, assay, cases=True), programme.min_sensitivity
        required = KEPT_OF_SINGLE_TESTS * alone if stated is None else stated
        if required > alone:
            raise ScenarioError(
                f"{key}.min_sensitivity is {required:g}, but with these viral loads even a single test finds only "
                f"{alone:.3g} of the cases. Lower it."
            )

        def finds_enough(size: int) -> bool:
            return (
                assay.sensitivity * retest.sensitivity * self.share_detected(size, assay, retest, cases=True)
                >= required
            )

        largest = 1 + bisect.bisect(range(2, limits.POOL_SIZE + 1), False, key=lambda size: not finds_enough(size))
        if isinstance(programme.pool_size, int) and programme.pool_size > largest:
            raise ScenarioError(
                f"{key}.pool_size is {programme.pool_size:,}, but with these viral loads {key}.min_sensitivity allows "
                f"{largest:,}. Change one."
            )
        return largest
