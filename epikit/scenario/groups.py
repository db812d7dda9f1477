"""Read a config's values by group. With regions, a region's or an age band's name stands for all of its groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, listing, shown, suggestion

_PEOPLE = checks.whole(0, limits.PEOPLE)


class RegionalGroups(tuple[str, ...]):
    """The groups of a population with regions: `north`, or with ages `north/65+`."""

    @property
    def regions(self) -> list[str]:
        """Each group's region."""
        return [group.partition("/")[0] for group in self]

    @property
    def ages(self) -> list[str]:
        """Each group's age band, which is empty without ages."""
        return [group.partition("/")[2] for group in self]


def groups_by_name(groups: tuple[str, ...]) -> dict[str, list[int]]:
    """Return each name that a config may use, with the positions of the groups that it stands for."""
    named: dict[str, list[int]] = {}
    if isinstance(groups, RegionalGroups):
        for names in (groups.regions, groups.ages):
            for position, name in enumerate(names):
                named.setdefault(name, []).append(position)
        named.pop("", None)
    return named | {group: [position] for position, group in enumerate(groups)}


def _name_for_each(given: Mapping[str, Any], groups: tuple[str, ...], key: str) -> list[str | None]:
    """Return for each group the most specific of the names in `given` that stands for it, or None."""
    known = groups_by_name(groups)
    if unknown := given.keys() - {*known, "default"}:
        name = min(unknown, key=str)
        raise ScenarioError(f"{key} names the group {name}, which does not exist. {suggestion(name, known)}")
    chosen: list[str | None] = [group if group in given else None for group in groups]
    for name in given:
        for position in known.get(name, ()):
            other = chosen[position]
            if other not in (None, groups[position], name) and given[str(other)] != given[name]:
                raise ScenarioError(
                    f"{key} gives {groups[position]} one value as {other}, and another as {name}. "
                    f"Add a value for {groups[position]} itself."
                )
            chosen[position] = other or name
    return chosen


def _as_mapping(value: Any, groups: tuple[str, ...], key: str) -> dict[str, Any]:
    """Turn a list in the order of the groups, or of the age bands that every region has, into a mapping."""
    if not groups:
        raise ScenarioError(
            f"{key} has a value for each group, but this population has no groups. "
            "Give one number, or choose population=ages."
        )
    if isinstance(value, dict):
        return value
    bands = list(dict.fromkeys(filter(None, groups.ages))) if isinstance(groups, RegionalGroups) else []
    for names in (groups, bands):
        if names and len(value) == len(names):
            return dict(zip(names, value, strict=True))
    raise ScenarioError(f"{key} has {len(value)} values. Give one for each of {listing(bands or groups)}.")


def by_group(value: Any, groups: tuple[str, ...], key: str) -> list[Any]:
    """Return a value for each group, from a list in the groups' order or a mapping with an optional default."""
    given = _as_mapping(value, groups, key)
    names = _name_for_each(given, groups, key)
    if "default" not in given and (missing := [group for group, name in zip(groups, names, strict=True) if not name]):
        raise ScenarioError(f"{key} leaves out {listing(missing)}. Add them, or add default: VALUE.")
    return [given[name or "default"] for name in names]


def shares_by_group(value: Any, groups: tuple[str, ...], key: str, default: float) -> np.ndarray:
    """Return a share for each group, from one for all or one for each. A mapping's other groups take `default`."""
    if not isinstance(value, list | dict):
        return np.full(len(groups) or 1, checks.checked(checks.PROBABILITY, value, key))
    given = by_group({"default": default} | value if isinstance(value, dict) else value, groups, key)
    return np.array(
        [
            checks.checked(checks.PROBABILITY, share, f"{key} of {name}")
            for share, name in zip(given, groups, strict=True)
        ]
    )


def people_by_group(value: Any, groups: tuple[str, ...], sizes: np.ndarray, key: str) -> np.ndarray:
    """Return a number of people for each group. That of a region or an age band is shared out by size."""
    given, known = _as_mapping(value, groups, key), groups_by_name(groups)
    people, names = np.zeros(len(groups), np.int64), _name_for_each(given, groups, key)
    for stated in given:
        if others := [names[position] for position in known.get(stated, ()) if names[position] != stated]:
            raise ScenarioError(
                f"{key} has a count for {stated} and one for {others[0]}, which share people. "
                "Give a count for each of their groups."
            )
    for position, name in enumerate(names):
        members = known[name] if name else [position]
        count = checked_people(
            given.get(name or "default", 0), sizes[members].sum(), f"{key} of {name or groups[position]}"
        )
        people[position] = apportion(sizes[members], count)[members.index(position)] if count else 0
    return people


def checked_people(value: Any, size: int, key: str) -> int:
    """Return a number of people, or raise if it is not whole or is more than `size`."""
    try:
        count: int = _PEOPLE(value)
    except ValueError:
        raise ScenarioError(f"{key} is {shown(value)}, but it counts people. Give a whole number.") from None
    if count > size:
        raise ScenarioError(f"{key} is {count:,}, but there are only {size:,} people. Lower it, or raise the size.")
    return count


def apportion(weights: np.ndarray, size: int) -> np.ndarray:
    """Split `size` into whole numbers in proportion to `weights`. The largest remainders are rounded up."""
    exact = weights / weights.sum() * size
    sizes = np.floor(exact).astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: size - sizes.sum()]] += 1
    return sizes
