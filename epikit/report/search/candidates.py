"""The candidates in a search's result."""

import numpy as np
import xarray as xr

from epikit.base.tree import label as typed


def varied_keys(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {
        item.attrs["long_name"]: item.values for name, item in dataset.items() if str(name).startswith("candidate_")
    }


def name_of(dataset: xr.Dataset, candidate: int) -> str:
    return " ".join(f"{key}={typed(values.item(candidate))}" for key, values in varied_keys(dataset).items())


def meets_goal(dataset: xr.Dataset) -> np.ndarray:
    """For each candidate, on the random numbers that all share."""
    return np.asarray(dataset["probability"].values >= float(dataset["target_probability"]))


def efficient_front(dataset: xr.Dataset) -> list[int]:
    """The candidates that are more likely to succeed than every cheaper one, cheapest first."""
    probability = dataset["probability"].values
    front: list[int] = []
    for candidate in np.lexsort((-probability, dataset["cost"].values)).tolist():
        if not front or probability[candidate] > probability[front[-1]]:
            front.append(candidate)
    return front
