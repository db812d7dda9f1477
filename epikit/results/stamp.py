"""Write and read the attributes that make a result stand alone: how it was made, and from what."""

import copy
import datetime
import functools
import json
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from epikit.base.notes import Note
from epikit.base.tree import Tree
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.results.notes import with_notes
from epikit.results.schema import FORMAT_VERSION, describe
from epikit.version import __version__


def stamp(dataset: xr.Dataset, config: Tree, inputs: Mapping[str, str], notes: Iterable[Note]) -> xr.Dataset:
    """Record the versions, the config, the input files' digests and the notes in a dataset, and return it."""
    dataset.attrs |= {
        "Conventions": "CF-1.11",
        "format_version": FORMAT_VERSION,
        "epikit_version": __version__,
        "config": to_yaml(config),
        "input_sha256": json.dumps(inputs, ensure_ascii=False),
    }
    return describe(with_notes(dataset, notes))


def with_dates(dataset: xr.Dataset, start_date: datetime.date | None) -> xr.Dataset:
    """Add the coordinate `date`, if there is a start date and the dataset has days."""
    if start_date is None or "day" not in dataset.coords:
        return dataset
    dates = np.datetime64(start_date, "s") + dataset["day"].values.astype("timedelta64[D]")
    return dataset.assign_coords(date=("day", dates))


def config_of(dataset: xr.Dataset) -> Tree:
    """Return the stored config as plain values: nothing in it is interpolated or run."""
    return copy.deepcopy(_parsed(str(dataset.attrs.get("config", ""))))


@functools.lru_cache(maxsize=4)  # a report asks for one config many times
def _parsed(text: str) -> Tree:
    config = from_yaml(text, "The result's config")
    return config if isinstance(config, dict) else {}


def inputs_of(dataset: xr.Dataset) -> dict[str, str]:
    """Return the SHA-256 digest of each input file, by path."""
    return dict(json.loads(dataset.attrs.get("input_sha256", "{}")))
