"""Check that a scenario with a fit's draws keeps the fit's past: its disease, and its measures up to the last count."""

import datetime
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from epikit.base import checks
from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.base.tree import Tree, dotted, is_under, value_at
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.keys.types import day_of
from epikit.scenario.measure_keys import measure_key, measures_by_key
from epikit.scenario.measures.parts import expanded
from epikit.scenario.scenario import Scenario

_ENOUGH_FIRST_CASES = 100  # with so many, chance moves an outbreak by little
_OF_THE_DISEASE = ("r0", "model.parameters", "model.transitions", "model.season", "model.transmission_rate")


def _measures(config: Tree) -> dict[str, Tree]:
    """Return the keys of each measure or part that runs, by the dotted key at which it stands."""
    return expanded(measures_by_key(config), joined_by=f".{PARTS}.")


def _start_date(config: Tree) -> datetime.date | None:
    return checks.date(config["start_date"]) if config.get("start_date") else None


@dataclass(frozen=True)
class FittedPast:
    """The config of a fit, to compare with that of a scenario that uses its draws."""

    config: Tree
    last_day: int  # of the fitted counts; 0 for a small outbreak, whose runs each take a course of their own

    def _past_measures(self, config: Tree) -> dict[str, Tree]:
        """Return the measures, leaving out any `stop` that is not before the last count."""
        return {
            key: {name: value for name, value in measure.items() if name != "stop" or self._is_past(value, config)}
            for key, measure in _measures(config).items()
        }

    def _is_past(self, day: object, config: Tree) -> bool:
        return day is not None and day_of(day, _start_date(config)) < self.last_day

    def key_in(self, config: Tree, key: str) -> str | None:
        """Return the key in `config` that matches a key of the fit, or None if its measure is gone or changed.

        A measure moves when others are added, so `control.reduce.by` may become `control.reduce.1.by`.
        """
        if not (split := measure_key(key)):
            return key
        measures_of = _measures if key.endswith(".stop") else self._past_measures
        # The key's measure under the suffix "", or its parts under ".parts.NAME". A key of a measure with parts is a
        # default for them all, so all must still stand under one measure.
        fitted = {
            place.removeprefix(split.owner): keys
            for place, keys in measures_of(self.config).items()
            if is_under(place, [split.owner])
        }
        if not fitted:
            return key
        current, first_suffix = measures_of(config), next(iter(fitted))
        for place in current:
            owner = place.removesuffix(first_suffix)
            if all(current.get(owner + suffix) == keys for suffix, keys in fitted.items()):
                return f"{owner}.{split.own}"
        return None

    def _changed_in_the_disease(self, config: Tree, drawn: Collection[str]) -> list[str]:
        """Name the disease's values that the fit took as known, and that `config` has otherwise."""
        known = dotted({key: value_at(self.config, key) for key in _OF_THE_DISEASE})
        return [
            key for key, value in known if value not in (None, {}, value_at(config, key)) and not is_under(key, drawn)
        ]

    def warnings(self, config: Tree, drawn: Collection[str]) -> Iterator[Note]:
        """Yield a warning for each way in which `config` changes the fitted days. `drawn` are the fit's unknowns."""
        start = _start_date(config)
        first_free_day = start + datetime.timedelta(self.last_day + 1) if start else self.last_day + 1
        fitted, current = self._past_measures(self.config), self._past_measures(config)
        for key, measure in current.items():
            # A measure that replaces a fitted one under the same key is reported by the next loop.
            is_added = key not in fitted or fitted[key] in current.values()
            if is_added and measure not in fitted.values() and day_of(measure.get("start", 1), start) <= self.last_day:
                yield Note.warning(
                    key, f"{key} starts too soon, and rewrites the fitted past. Set {key}.start={first_free_day}."
                )
        for key, measure in fitted.items():
            if measure not in current.values() and day_of(measure.get("start", 1), start) <= self.last_day:
                override = "testing=fitted" if is_under(key, ["testing"]) else "control=[fitted,OTHER]"
                yield Note.warning(
                    key, f"The fit had {key}, which is gone or changed, and so is its past. Use {override}."
                )
        if any(config.get(key) != self.config.get(key) for key in ("start_date", "population")):
            yield Note.warning(
                "uncertain.draws", "The population or the start date is not the fit's, so its draws may not apply."
            )
        if changed := self._changed_in_the_disease(config, drawn):
            yield Note.warning(
                "model",
                f"The fit had another {listing(changed, most=3)}, so these runs do not follow the fitted past. "
                "Fit again with the new value.",
            )

    def notes_on_run(self, scenario: Scenario, *, deterministic: bool) -> Iterator[Note]:
        """Say what it means that a run goes through the fitted past again."""
        if not (self.last_day and isinstance(scenario.model, Disease)):
            return
        if not deterministic and scenario.population.infected < _ENOUGH_FIRST_CASES:
            yield Note.warning(
                "engine",
                "Each run starts again from the fit's few first cases, and goes its own way by chance, so many do not "
                "follow the counts that were seen. To keep to the fitted past, set engine=difference.",
            )
        if scenario.days > self.last_day:
            yield Note.caution(
                "days",
                f"Totals, shares averted, costs and R count from day 0, and so include the {self.last_day} days that "
                "were fitted. After those, transmission stays as it last was, with no pull of R towards 1.",
            )
