"""Check the keys for a laboratory's Ct values against the rest of a scenario, and read their file."""

from collections.abc import Collection, Iterator

from epikit.base.constants import KEPT_OF_SINGLE_TESTS
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.ct.values import CtValues, read_ct_values
from epikit.inputs.tables.reading import Reading, open_file
from epikit.pooling.ct import CtAssay
from epikit.scenario.measures.testing import Programme

_FEW_POSITIVES = 30  # below this, the standard error of a share near 80% is over 7 points


def ct_values_of(
    testing: Programme | None, reading: Reading, typed: Collection[str], *, one_round: bool
) -> CtValues | None:
    """Return the Ct values that `testing` names, if any. `typed` are the keys that the user has set."""
    if testing is None:
        return None
    for programme in (testing, *testing.versions("testing").values()):
        has_limit = "ct_limit" in programme.changed() or "testing.ct_limit" in typed
        if not one_round and (programme.ct_values or has_limit):
            key = "ct_values" if programme.ct_values else "ct_limit"
            raise ScenarioError(f"testing.{key} is for one round of pooled tests. Remove it, or choose model=pooling.")
        if has_limit and not programme.ct_values:
            raise ScenarioError("testing.ct_limit has no effect without testing.ct_values. Give a file, or remove it.")
    if not testing.ct_values:
        return None
    if testing.retest == "new_sample" and "testing.retest" in typed:
        raise ScenarioError("With testing.ct_values a retest reads the stored sample. Remove testing.retest.")
    values = read_ct_values(open_file(testing.ct_values, reading), testing.ct_limit)
    size, largest = testing.pool_size, ct_assay(testing, values).largest_size(testing.min_sensitivity)
    if testing.min_sensitivity and isinstance(size, int) and size > largest:
        raise ScenarioError(
            f"testing.pool_size is {size:,}, but with these Ct values testing.min_sensitivity allows {largest:,}. "
            "Change one."
        )
    return values


def ct_assay(testing: Programme, values: CtValues) -> CtAssay:
    return CtAssay.of(testing.pool_assay, values.ct, testing.ct_limit)


def notes_on_ct(testing: Programme | None, values: CtValues | None) -> Iterator[Note]:
    """Say what was read, and what limits the pools where the user has not."""
    if testing is None or values is None:
        return
    yield values.account
    if testing.min_sensitivity is None:
        yield Note.caution(
            "testing.min_sensitivity",
            f"The best pool size must keep {KEPT_OF_SINGLE_TESTS:.0%} of what single tests find. "
            "For a least share of cases of your own, set testing.min_sensitivity.",
        )
    if (positives := len(ct_assay(testing, values).largest_pools)) < _FEW_POSITIVES:
        yield Note.caution(
            "testing.ct_values",
            f"The share of weak samples is rough, as each Ct value stands for {1 / positives:.0%} of cases. "
            f"Give {_FEW_POSITIVES} positives or more.",
        )
