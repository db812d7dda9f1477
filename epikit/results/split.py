"""Split the result of a batch of draws into the result that each draw would have had alone."""

from collections.abc import Iterator

import xarray as xr

from epikit.base.notes import Note
from epikit.results.notes import with_notes
from epikit.results.schema import with_variables

_NOTES = "notes_by_draw"
# These describe a scenario, and not its runs. Only in a batch can they differ between replicates.
_OF_A_DRAW = (
    "basic_reproduction",
    "controlled_reproduction",
    "policy_reproduction",
    "variant_reproduction",
    "outbreak_size",
)


def with_notes_by_draw(batch: xr.Dataset, notes: list[list[Note]]) -> xr.Dataset:
    """Keep each draw's notes with a batch, until it is split."""
    batch.attrs[_NOTES] = notes
    return batch


def split_by_draw(batch: xr.Dataset, draws: int) -> Iterator[xr.Dataset]:
    """Yield a dataset for each draw, whose arrays are views of the batch's. They share their coordinates."""
    runs, notes = batch.sizes["replicate"] // draws, batch.attrs.pop(_NOTES, None)
    first = batch.isel(replicate=slice(runs))
    coordinates = dict(first.coords.variables)
    variables = {name: (each.dims, each.values, each.attrs) for name, each in batch.data_vars.variables.items()}
    for draw in range(draws):
        own = {}
        for name, (dims, values, attrs) in variables.items():
            if "replicate" not in dims:
                own[name] = dims, values, attrs
            elif name in _OF_A_DRAW:
                own[name] = dims[1:], values[draw * runs, ...], attrs
            else:
                own[name] = dims, values[draw * runs : (draw + 1) * runs], attrs
        dataset = with_variables(first, own, coordinates)
        yield dataset if notes is None else with_notes(dataset, notes[draw])
