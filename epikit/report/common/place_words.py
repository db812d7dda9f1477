"""Regions, travel, cordons and imports, in words."""

import re
from collections.abc import Collection, Iterator

from epikit.base.errors import listing
from epikit.base.tree import Tree, is_under, label, value_at
from epikit.report.common.key_words import whole_percent
from epikit.report.common.measures import of_kind
from epikit.report.common.words import amount, counted, percent
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.population.regions import TRAVEL, WithRegions

_FOR_A_CORDON = {
    "fewer contacts": "a cordon",
    "contacts cut": "travel cut",
    "cutting contacts": "cutting travel",
    "cut in contacts": "cut in travel",
}
_MOST_NAMED = 8


def is_cordon(config: Tree) -> bool:
    """Tell whether there are regions and reductions, and each of those cuts only the travel."""
    layers = [one_or_several(keys.get("layers") or []) for keys in of_kind(config, "reduce").values()]
    return bool(value_at(config, "population.regions") and layers) and all(list(each) == [TRAVEL] for each in layers)


def as_cordon(text: str, config: Tree, varied: Collection[str] = ()) -> str:
    """Reword a text on reductions, if they are a cordon whatever values the `varied` keys take."""
    if is_cordon(config) and not any(key.endswith(".layers") for key in varied):
        for general, particular in _FOR_A_CORDON.items():
            text = text.replace(general, particular)
        text = re.sub(r"(travel cut by [\d.]+%), (only )?for ", r"\1 to and from ", text)
        text = text.replace("a cordon (only for ", "a cordon (around ")
    return text


def regions(config: Tree, count: int, varied: Collection[str]) -> str:
    """Say how many regions there are, as in "3 regions". `count` is 0 where a result does not tell."""
    stated = value_at(config, "population.regions")
    if not stated:
        return ""
    count = count or (len(stated) if isinstance(stated, dict) else 0)
    return counted(count, "region") if count and "population.regions" not in varied else "several regions"


def travel(config: Tree, varied: Collection[str]) -> str:
    """Return a title's clause on who commutes, or nothing."""
    stated = value_at(config, "population.travel")
    if not value_at(config, "population.regions") or "population.travel" in varied:
        return ""
    if not stated:
        return ", with no travel"
    return f", {whole_percent(stated)} commuting" if isinstance(stated, int | float) else ", linked by commuters"


def sentences(config: Tree, varied: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield keys with their sentences for the list of assumptions."""
    population = config.get("population") or {}
    if isinstance(imports := population.get("imports"), dict) and imports and not _varies("imports", varied):
        arrivals = listing((_imported(day, people) for day, people in imports.items()), most=_MOST_NAMED)
        yield "population.imports", f"People are infected from outside, and not noticed on arrival: {arrivals}."
    if not (stated := population.get("regions")):
        return
    where = listing(map(label, stated), most=_MOST_NAMED) if isinstance(stated, dict) else f"those of {stated}"
    yield "population.regions", f"The regions are {where}. They have the same ages and the same contacts a person."
    if isinstance(commuters := population.get("travel"), str):
        yield "population.travel", f"The commuters between the regions are those of {commuters}."
    elif commuters:
        share = whole_percent(commuters)
        yield (
            "population.travel",
            f"Of each region's people {share} commute, to the others in proportion to their sizes.",
        )
    away = population.get("time_away", WithRegions.declared_keys()["time_away"].default)
    if commuters and isinstance(away, int | float):
        yield "population.time_away", f"Commuters make {percent(away, 0)} of their contacts where they work."
    if is_cordon(config):
        yield "control.reduce.layers", "A cordon cuts contacts between residents of different regions; none is made up."


def _varies(name: str, varied: Collection[str]) -> bool:
    return any(is_under(key, [f"population.{name}"]) for key in varied)


def _imported(day: object, people: object) -> str:
    when = f"day {day}" if str(day).isdecimal() else day
    if isinstance(people, dict):
        return f"{listing(f'{count} in {name}' for name, count in people.items())} on {when}"
    total = sum(people) if isinstance(people, list) else people
    return f"{amount(total) if isinstance(total, int | float) else total} on {when}"
