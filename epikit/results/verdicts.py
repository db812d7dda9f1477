"""Judge each run: whether it took off, is over or still grows, and how long it lasted.

Every headline, figure, warning and default goal derives from these verdicts.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.base.notes import Note
from epikit.results.schema import describe

_WINDOW = 14  # days; growth is judged by comparing the last two such spans
_MANY_RUNS = 0.2  # a share that chance alone does not give
_ROUNDING = 1e-6  # the share by which a deterministic engine's steady number may wander
_OUTBREAK_SHARE, _LARGE_OUTBREAK, _LARGE_PER_FIRST_CASE = 0.1, 10_000, 20
_LEAST_OUTBREAK, _LEAST_PER_FIRST_CASE = 10, 5


def size_of_outbreak(given: float | None, people: float, susceptible: Any, first_cases: Any) -> Any:
    """Return the number of new infections at which a run takes off. `given` is the key `outbreak_size`."""
    if given is not None:
        return given * people if given < 1 else given
    usual = np.minimum(_OUTBREAK_SHARE * susceptible, np.maximum(_LARGE_OUTBREAK, _LARGE_PER_FIRST_CASE * first_cases))
    # Where few are susceptible, a tenth of them is no more than the first cases' own contacts.
    least = np.minimum(np.maximum(_LEAST_OUTBREAK, _LEAST_PER_FIRST_CASE * first_cases), susceptible / 2)
    return np.maximum(np.maximum(usual, np.minimum(least, _OUTBREAK_SHARE * (people - first_cases))), 1)


def ending(days: np.ndarray, infected: np.ndarray, *, deterministic: bool) -> dict[str, np.ndarray]:
    """Return `unfinished` and `duration` by replicate, from the number infected by replicate and day."""
    anyone = infected >= NOBODY
    unfinished = anyone[:, -1].copy()
    if deterministic and len(days) > 1:
        unfinished |= infected[:, -1] > infected[:, -2] * (1 + _ROUNDING)
    after_last = np.minimum(len(days) - anyone[:, ::-1].argmax(axis=1), len(days) - 1)
    duration = np.where(anyone.any(axis=1), days[after_last], 0)
    return {"unfinished": unfinished, "duration": np.where(unfinished, np.nan, duration)}


def verdicts(infected: np.ndarray, infections: np.ndarray, size: Any, *, deterministic: bool) -> dict[str, Any]:
    """Return the verdicts as a dataset's variables.

    The series are by replicate and day. `size` is the number of new infections at which a run takes off.
    """
    by_replicate = ending(np.arange(infected.shape[1]), infected, deterministic=deterministic)
    new = infections[:, 1:]
    by_replicate["growing"] = by_replicate["unfinished"] & (_trend(new, _WINDOW, deterministic) > 0)
    by_replicate["takes_off"] = new.sum(axis=1) >= size
    variables: dict[str, Any] = {name: ("replicate", values) for name, values in by_replicate.items()}
    size_dims = ("replicate",) if np.ndim(size) else ()
    return variables | {"outbreak_size": (size_dims, np.asarray(size, float))}


def _trend(new: np.ndarray, window: int, deterministic: bool) -> np.ndarray:
    """Return, by run, 1 or −1 if the last days have more or fewer new infections than those before, and else 0.

    A difference that chance or rounding could explain counts as none.
    """
    days = new.shape[1]
    window = min(window, days // 2)
    before, lately = (new[:, end - window : end].sum(axis=1) for end in (days - window, days))
    by_chance = _ROUNDING * before if deterministic else 2 * np.sqrt(before + lately)
    return np.sign(lately - before) * (np.abs(lately - before) > by_chance)


def notes_on_late_turns(dataset: xr.Dataset, *, deterministic: bool) -> Iterator[Note]:
    """Yield a note if the last few days of many runs go against their verdict on growth."""
    if not all(name in dataset for name in ("infections", "growing", "unfinished")):
        return
    infections, growing, unfinished = (
        dataset.variables[name].values for name in ("infections", "growing", "unfinished")
    )
    if not unfinished.any():
        return
    infections = infections.sum(axis=2) if infections.ndim > 2 else infections
    trend = _trend(infections[:, 1:], min(_WINDOW // 3, (infections.shape[1] - 1) // 4), deterministic)
    for turned, verdict, change in (
        (unfinished & ~growing & (trend > 0), "do not count as growing", "rising again"),
        (growing & (trend < 0), "count as growing", "falling"),
    ):
        if turned.mean() > _MANY_RUNS:
            runs = f"{turned.mean():.0%} of the runs" if len(turned) > 1 else "The last weeks"
            yield Note.caution(
                "days", f"{runs} {verdict}, but new infections are {change} in the last few days. Raise days."
            )


def with_verdicts(dataset: xr.Dataset, outbreak_size: float | None = None) -> xr.Dataset:
    """Work out the verdicts of an outbreak that lacks them: an outside engine's, or one in an older file."""
    if "takes_off" in dataset or not all(name in dataset for name in ("people", "infected", "attack_rate")):
        return dataset
    infected = dataset["infected"].values
    people = round(float(dataset["people"][0, 0].sum()))
    if "infections" in dataset:
        infections = dataset["infections"].values.reshape(*infected.shape, -1).sum(axis=2)
    else:  # the total is known, and the rises in the number infected stand in for its timing
        infections = np.maximum(np.diff(infected, prepend=0), 0).astype(float)
        new = dataset["attack_rate"].values * people - infected[:, 0]
        infections[:, 1:] *= (new / np.maximum(infections[:, 1:].sum(axis=1), 1e-300))[:, None]
    first_cases = float(infected[0, 0])
    size = size_of_outbreak(outbreak_size, people, people - first_cases, first_cases)
    return describe(dataset.assign(verdicts(infected, infections, size, deterministic=bool((infected % 1).any()))))
