"""The candidates in a search's result."""

import numpy as np
import xarray as xr

from epikit.base.tree import label as value_text


def varied_keys(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Return, for each key that the search varied, its value in every candidate."""
    return {
        variable.attrs["long_name"]: variable.values
        for name, variable in dataset.items()
        if str(name).startswith("candidate_")
    }


def name_of(dataset: xr.Dataset, candidate: int) -> str:
    """Return a candidate's values as overrides."""
    return " ".join(f"{key}={value_text(values.item(candidate))}" for key, values in varied_keys(dataset).items())


def meets_goal(dataset: xr.Dataset) -> np.ndarray:
    """Return whether each candidate meets the goal, on the random numbers that all candidates share."""
    return np.asarray(dataset["probability"].values >= float(dataset["target_probability"]))


def efficient_front(dataset: xr.Dataset) -> list[int]:
    """Return the candidates that are more likely to succeed than every cheaper one, cheapest first."""
    probability = dataset["probability"].values
    front: list[int] = []
    for candidate in np.lexsort((-probability, dataset["cost"].values)).tolist():
        if not front or probability[candidate] > probability[front[-1]]:
            front.append(candidate)
    return front
