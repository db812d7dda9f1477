"""What a policy averts, against doing nothing or against another policy. Their runs are paired."""

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.report.common.words import mean_count, percent, with_noun
from epikit.results.comparison import differ, paired

# The harms that are compared: each variable, its name without the policy, and its noun.
_HARMS = {
    "total_infections": ("infections_without_policy", "infections"),
    "total_admissions": ("admissions_without_policy", "admissions"),
    "total_deaths": ("deaths_without_policy", "deaths"),
}


def without_policy(dataset: xr.Dataset) -> xr.Dataset | None:
    """Return the totals of the runs without the policy, under the names that they have with it, if there are any."""
    renamed = {stored: name for name, (stored, _) in _HARMS.items()} | {"cost_without_policy": "total_cost"}
    renamed = {stored: name for stored, name in renamed.items() if stored in dataset}
    return dataset[list(renamed)].rename(renamed) if "infections_without_policy" in dataset else None


def harms(runs: xr.Dataset) -> str:
    """List the mean of each harm, as in "4,460 infections, 130 admissions and 22 deaths"."""
    means = {noun: float(runs[name].mean()) for name, (_, noun) in _HARMS.items() if name in runs}
    return listing(with_noun(mean_count(mean), noun) for noun, mean in means.items() if mean or noun == "infections")


def by_run(runs: xr.Dataset, reference: xr.Dataset, name: str = "total_infections") -> np.ndarray:
    """Return how many fewer of a harm each run has than its twin in `reference`."""
    theirs, ours = paired([reference[name].values, runs[name].values])
    return theirs - ours


def clause(runs: xr.Dataset, reference: xr.Dataset) -> str:
    """Say what is averted, as in "averts 1,200 infections (27%) and 6 deaths". Unclear changes are left out."""
    fewer: list[str] = []
    more: list[str] = []
    for name, (_, noun) in _HARMS.items():
        if name not in runs or name not in reference or not differ(runs[name].values, reference[name].values):
            continue
        change, base = float(by_run(runs, reference, name).mean()), float(reference[name].mean())
        text = with_noun(mean_count(abs(change)), noun)
        if name == "total_infections" and base:
            text += f" ({percent(abs(change) / base, 0)})"
        (fewer if change > 0 else more).append(text)
    parts = [f"{verb} {listing(texts)}" for verb, texts in (("averts", fewer), ("adds", more)) if texts]
    return ", but ".join(parts) or "makes no difference that these runs can tell"
