"""A config's variants, and their copies of compartments, which a result has and its config does not."""

import functools
import operator

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, value_at
from epikit.results.stamp import config_of


def stated(config: Tree) -> dict[str, Tree]:
    """Return each variant's keys, by its name. One that is null has been removed."""
    return {str(name): keys for name, keys in (value_at(config, "model.variants") or {}).items() if keys is not None}


def quoted(names: list[str]) -> str:
    """Name variants, as in "variants “alpha” and “beta”"."""
    return f"{'variant' if len(names) == 1 else 'variants'} {listing((f'“{name}”' for name in names), most=4)}"


def copies(dataset: xr.Dataset) -> dict[str, tuple[str, str]]:
    """Return the original compartment and the variant of each copy in a result, by the copy's name."""
    config = config_of(dataset)
    originals = [name for name, keys in (value_at(config, "model.compartments") or {}).items() if keys]
    possible = {f"{name}_{variant}": (name, variant) for variant in stated(config) for name in originals}
    present = dataset["compartment"].values.tolist()
    return {name: possible[name] for name in present if name in possible and name not in originals}


def original_names(dataset: xr.Dataset) -> list[str]:
    """Return the name that each of a result's compartments has in its config."""
    copied = copies(dataset)
    return [copied[name][0] if name in copied else name for name in dataset["compartment"].values.tolist()]


def people_with_copies(dataset: xr.Dataset, compartment: str) -> xr.DataArray:
    """Count the people in a compartment and in its copies."""
    positions = [index for index, name in enumerate(original_names(dataset)) if name == compartment]
    return functools.reduce(operator.add, (dataset["people"].isel(compartment=each, drop=True) for each in positions))
