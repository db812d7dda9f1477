"""Name a scenario's disease and people in words, from its config."""

from collections.abc import Collection

import xarray as xr

from epikit.base.tree import Tree, label, value_at
from epikit.report.common import place_words, variants
from epikit.report.common.key_words import whole_percent
from epikit.report.common.statistics import population_size
from epikit.report.common.words import amount, counted
from epikit.results.regions import names_along
from epikit.results.stamp import config_of

_ROLES = {
    "immune": "recovered or immune",
    "hospital": "in hospital",
    "latent": "no symptoms yet",
    "asymptomatic": "without symptoms",
    "symptomatic": "with symptoms",
}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _label(config: Tree, piece: str) -> str:
    return value_at(config, f"labels.{piece}") or ""


def _option(config: Tree, *groups: str) -> str:
    """Return the name of the option that was chosen for the first of these groups that has one."""
    chosen = config.get("chosen") or {}
    return next((str(chosen[group]).replace("_", " ") for group in groups if group in chosen), "")


def disease(config: Tree) -> str:
    return _label(config, "model") or _option(config, "example", "model") or "a disease"


def population(config: Tree) -> str:
    """Name the population, without its size."""
    if value_at(config, "population.regions") and not _label(config, "population"):
        return "regions with age bands" if value_at(config, "population.kind") == "ages" else "well-mixed regions"
    return _label(config, "population") or "a population"


def people(config: Tree, size: float | None, varied: Collection[str] = (), regions: int = 0) -> str:
    """Name the people, as in "a school of 400, 90% vaccinated". What is among the `varied` keys is left out."""
    places = place_words.regions(config, regions, varied)
    text = places if places and not _label(config, "population") else population(config)
    is_labelled = text != places
    if size and not any(key == "population.size" or key.startswith("population.regions") for key in varied):
        text += f" of {amount(size)}" if text.startswith(("a ", "an ")) else f" ({counted(size, 'person', 'people')})"
    text += f" in {places}" if places and is_labelled else ""
    text += place_words.travel(config, varied)
    for key in ("vaccinated", "immune"):
        share = value_at(config, f"population.{key}")
        if share and f"population.{key}" not in varied:
            text += f", {whole_percent(share)} {key}" if isinstance(share, int | float) else f", partly {key}"
    return text


def size_of(dataset: xr.Dataset) -> float | None:
    """Return the number of people, if the result or its config tells."""
    if "people" in dataset:
        return population_size(dataset)
    size = value_at(config_of(dataset), "population.size")
    return size if isinstance(size, int | float) else None


def drawn_keys(dataset: xr.Dataset) -> list[str]:
    """Return the keys whose values are drawn for each run."""
    return dataset["parameter"].values.tolist() if "drawn" in dataset else []


def _subject(config: Tree, size: float | None, regions: int, varied: Collection[str] = ()) -> str:
    """Name the disease and the people, as in "Measles in a school of 400"."""
    what = "several models" if "model" in varied else disease(config)
    if (named := list(variants.stated(config))) and not {"model", "model.variants"} & set(varied):
        what += f" and its {variants.quoted(named)}"
    who = "several populations" if "population" in varied else people(config, size, varied, regions)
    return capitalised(f"{what} in {who}")


def title(dataset: xr.Dataset, question: str, varied: Collection[str] = ()) -> str:
    """Return the config's own title, or else the disease and the people, followed by `question`."""
    return title_of(config_of(dataset), size_of(dataset), len(names_along(dataset, "region")), question, varied)


def title_of(config: Tree, size: float | None, regions: int, question: str, varied: Collection[str] = ()) -> str:
    """Return `title` for a run that has no result yet."""
    if stated := config.get("title"):
        return label(stated)
    if not {"control", "control.reduce"} & set(varied):
        question = place_words.as_cordon(question, config, varied)
    return ": ".join(filter(None, [_subject(config, size, regions, varied), question]))


def compartments(dataset: xr.Dataset) -> dict[str, str]:
    """Return each compartment's label by its name, or else its role in words. Variants' copies are left out."""
    stated = value_at(config_of(dataset), "model.compartments") or {}
    labels = {}
    for name in variants.original_names(dataset):
        keys = stated.get(name) or {}
        role = _ROLES.get(keys.get("role", ""), keys.get("role"))
        labels[name] = label(keys.get("label") or (f"{role} ({name})" if role else name))
    return labels
