"""A scenario that takes a fit's draws should keep the fit's past: the same measures, up to the last count."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

from epikit.base import checks
from epikit.base.notes import Note
from epikit.base.tree import Tree, value_at
from epikit.scenario.keys.types import day_of, one_or_several


def _measures(config: Tree) -> dict[str, Tree]:
    """By the key under which each stands."""
    found = {"testing": config["testing"]} if value_at(config, "testing.kind") not in (None, "none") else {}
    for name, given in (config.get("control") or {}).items():
        for place, item in enumerate(one_or_several(given)):
            found[f"control.{name}" + f".{place}" * isinstance(given, list)] = item
    return found


def _start_of(config: Tree) -> datetime.date | None:
    return checks.date(config["start_date"]) if config.get("start_date") else None


@dataclass(frozen=True)
class FittedPast:
    config: Tree
    last_day: int

    def _past(self, config: Tree) -> dict[str, Tree]:
        """The measures, without an end that comes after the last count."""
        return {
            key: {name: value for name, value in item.items() if name != "stop" or self._is_past(value, config)}
            for key, item in _measures(config).items()
        }

    def _is_past(self, day: object, config: Tree) -> bool:
        return day is not None and day_of(day, _start_of(config)) < self.last_day

    def key_in(self, config: Tree, key: str) -> str | None:
        """Where a key of the fit stands in this config; None if its measure is no longer there as it was fitted."""
        measures = _measures if key.endswith(".stop") else self._past
        for place, fitted in measures(self.config).items():
            if key.startswith(f"{place}."):
                same = (own for own, item in measures(config).items() if item == fitted)
                return next((own + key.removeprefix(place) for own in same), None)
        return key

    def warnings(self, config: Tree) -> Iterator[Note]:
        start = _start_of(config)
        after = start + datetime.timedelta(self.last_day + 1) if start else self.last_day + 1
        fitted, now = self._past(self.config), self._past(config)
        for key, item in now.items():
            new = key not in fitted or fitted[key] in now.values()
            if new and item not in fitted.values() and day_of(item.get("start", 1), start) <= self.last_day:
                yield Note.warning(
                    key, f"{key} starts too soon, and rewrites the fitted past. Set {key}.start={after}."
                )
        for key, item in fitted.items():
            if item not in now.values() and day_of(item.get("start", 1), start) <= self.last_day:
                keep = "testing=fitted" if key == "testing" else "control=[fitted,OTHER]"
                yield Note.warning(key, f"The fit had {key}, which is gone or changed, and so is its past. Use {keep}.")
        if any(config.get(key) != self.config.get(key) for key in ("start_date", "population")):
            yield Note.warning(
                "uncertain.draws", "The population or the start date is not the fit's, so its draws may not apply."
            )
