"""The share of positive samples that pools miss, in a model with viral loads."""

from typing import NamedTuple

import xarray as xr


class Missed(NamedTuple):
    """Shares of the routine samples from cases that would be positive if tested alone."""

    cases: float  # each sample counts as one
    transmission: float  # each counts by its case's infectiousness still to come


def missed_by_pools(dataset: xr.Dataset) -> Missed | None:
    """Return the shares over all runs and days, or None if no pool was tested or no such sample was taken."""
    if "positive_alone" not in dataset or not (dataset["pool_size"] > 1).any():
        return None
    alone, missed = (
        dataset[name].sel(counted_as=list(Missed._fields)).sum(["replicate", "day"])
        for name in ("positive_alone", "missed_by_pools")
    )
    if not alone[0]:
        return None
    return Missed(*(missed / alone).fillna(0).values.tolist())
