"""Read the keys under `uncertain`, find a typical value for each, and draw their values."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epikit.base.errors import Problems, ScenarioError, listing
from epikit.base.notes import Note
from epikit.base.tree import Tree, dotted, value_at, with_values
from epikit.scenario.catalogue import declaration_at
from epikit.scenario.key_bounds import bounds_at, takes_whole_numbers
from epikit.scenario.keys.distributions import StatedDistribution, read_distribution
from epikit.scenario.keys.reading import read
from epikit.scenario.measure_keys import MeasureKey, measure_key
from epikit.scenario.measures.parts import stated_parts, with_defaults
from epikit.scenario.measures.testing import OF_AN_ASSAY, PROGRAMMES, replaced_keys
from epikit.scenario.settings import Settings
from epikit.tasks.running import refusal_of
from epikit.tasks.uncertainty.draw_tables import KEY, DrawTable, read_draws
from epikit.tasks.uncertainty.marginals import Marginal, marginal_of

MAY_BE_UNCERTAIN = re.compile(
    r"r0|(model|testing|control|costs|assays)\..+|"
    r"population\.(infected|immune|vaccinated|imports|travel|time_away).*"
)
_DEFAULT_RUNS = 1000  # for a model that has no replicates of its own
DRAWS = "draws"  # the key under `uncertain` that names a table of draws, and that table's name as a factor


@dataclass(frozen=True)
class Uncertainty:
    """A config's uncertain inputs. A factor is one input: a key with a distribution, or a whole table of draws."""

    centre: Tree  # the config with a typical value for each key
    marginals: dict[str, Marginal]
    table: DrawTable | None
    factors: list[str]  # includes the unused keys, so that all jobs of a sweep share their draws
    unused_keys: list[str]  # keys of a measure that this scenario lacks
    runs: int
    warnings: tuple[Note, ...]

    @property
    def keys(self) -> list[str]:
        """The uncertain keys that this scenario uses."""
        all_keys = [*self.marginals, *(self.table.columns if self.table else ())]
        return [key for key in all_keys if key not in self.unused_keys]

    @property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of the table of draws, by its name."""
        return self.table.inputs if self.table else {}

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return each key's draws, for `points` in the unit cube, which are by draw and factor."""
        uniform = dict(zip(self.factors, points.T, strict=True))
        values = {key: marginal.draws(uniform[key]) for key, marginal in self.marginals.items()}
        if self.table:
            rows = (uniform[DRAWS] * len(self.table)).astype(int)
            values |= {key: column[rows] for key, column in self.table.columns.items()}
        return {key: values[key] for key in self.keys}

    def notes(self) -> Iterator[Note]:
        """Yield notes on what is drawn, which distributions are truncated, and which draws are not used."""
        yield from self.warnings
        parts = [f"{key} ({marginal.words})" for key, marginal in self.marginals.items()]
        if self.table and (columns := [key for key in self.table.columns if key not in self.unused_keys]):
            parts.append(f"{listing(columns, most=4)} ({len(self.table):,} rows of {self.table.name})")
        if parts:
            yield Note.info(
                "uncertain",
                f"Each run has its own draw of {listing(parts)}. The ranges hold this uncertainty, and any chance too.",
            )
        for key, marginal in self.marginals.items():
            if marginal.cut_share:
                where = f"uncertain.{key}"
                yield Note.info(
                    where,
                    f"{where} is cut {listing(marginal.cut_ends)}, "
                    f"where {100 * marginal.cut_share:.2g}% of it cannot run.",
                )
        for key in self.unused_keys:
            text, assay = f"This scenario has no use for the draws of {key}.", value_at(self.centre, "testing.assay")
            if assay and key.startswith("testing.") and key.endswith(OF_AN_ASSAY) and ".when." not in key:
                yield Note.warning(f"uncertain.{key}", f"{text} Its test has its values under assays.{assay}.")
            else:
                yield Note.unused(f"uncertain.{key}", text)


def sobol_points(count: int, dimensions: int, seed: int) -> np.ndarray:
    """Return `count` points of a scrambled Sobol sequence.

    They cover the unit cube more evenly than random points, and asking for more leaves the first ones unchanged.
    """
    from scipy.stats import qmc

    from epikit.runtime.streams import UNCERTAINTY

    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(UNCERTAINTY,)))
    return qmc.Sobol(dimensions, seed=generator).random_base2((count - 1).bit_length())[:count]


def has_uncertain_keys(config: Tree) -> bool:
    return bool(config.get("uncertain")) and bool(_uncertain_entries(config))


def _uncertain_entries(config: Tree) -> dict[str, Any]:
    """Return the entries under `uncertain` by dotted key, without those that are null or empty."""
    if not isinstance(config["uncertain"], dict):
        raise ScenarioError("uncertain must be a mapping, as in 'uncertain.r0={low:2,high:4}'.")
    return {key: node for key, node in dict(dotted(config["uncertain"])).items() if node not in (None, {})}


def stated_uncertainty(config: Tree) -> tuple[dict[str, StatedDistribution], DrawTable | None]:
    """Read and check the distribution of each uncertain key, and the table of draws if there is one."""
    given, settings = _uncertain_entries(config), read(Settings, config, "")
    problems, stated = Problems(), {}
    table = read_draws(given.pop(DRAWS), settings.reading, config) if DRAWS in given else None
    columns = table.columns if table else {}
    for key, node in sorted(given.items()):
        with problems.gathering():
            stated[key] = read_distribution(node, f"uncertain.{key}", settings.start_date)
    for key in [*given, *columns]:
        source = f"a column of {table.name}" if table and key in columns else "uncertain"
        if not MAY_BE_UNCERTAIN.fullmatch(key):
            problems.add(
                f"{key} is {source}, but that is for r0, population.infected, immune, vaccinated, imports, travel and "
                "time_away, and the numbers under model, testing, control, assays and costs. "
                "Write the key in full, or remove it."
            )
        elif key in (settings.chosen or {}):
            key_to_unset = KEY if key in columns else f"uncertain.{key}"
            problems.add(f"{key} is set, and is also {source}. Leave out the setting, or write {key_to_unset}=null.")
        elif key in given and key in columns:
            problems.add(f"{key} is both uncertain and {source}. Keep one.")
    problems.raise_any()
    return stated, table


def _is_unused(key: str, config: Tree) -> bool:
    """Return whether no measure or part that runs would read `key`. A draw must not switch one on."""
    split = measure_key(key)
    if not (split and split.own and declaration_at(key)):  # if there is no such key, the checks name the mistake
        return False
    given = value_at(config, split.measure)
    if not isinstance(given, dict):
        return not value_at(config, "testing" if split.kind == "testing" else f"control.{split.kind}")
    parts = stated_parts(given)
    if split.part:
        readers = [with_defaults(given, parts[split.part])] if split.part in parts else []
    else:
        readers = [with_defaults(given, own) for own in parts.values() if value_at(own, split.own) is None]
        if not parts or split.kind == "isolate":  # cases outside every part keep the measure's own spell
            readers.append(given)
    return not any(_reads(keys, split) for keys in readers)


def _reads(keys: Tree, split: MeasureKey) -> bool:
    """Tell whether a measure or a part with these keys has a use for one more."""
    name = split.own.partition(".")[0]
    if name in ("when", "repeat") and keys.get(name) is None:
        return False
    if split.kind != "testing":
        return True
    programme = PROGRAMMES.get(str(keys.get("kind") or "none"), PROGRAMMES["pooled"])
    return name in programme.model_fields and name not in replaced_keys(keys)


def typical_values(config: Tree, guesses: Mapping[str, float], where: str) -> dict[str, float]:
    """Round the guesses of the keys that take only whole numbers, and check the config with them all."""
    values = {key: round(guess) if takes_whole_numbers(config, key) else guess for key, guess in guesses.items()}
    if refusal := refusal_of(with_values(config, values)):
        # A problem that the config has even without these values is not blamed on `where`.
        without_them = refusal_of(config)
        other_problems = without_them.problems if without_them else ()
        raise ScenarioError(
            *(problem if problem in other_problems else f"In {where}: {problem}" for problem in refusal.problems)
        )
    return values


def _centre_values(config: Tree, stated: Mapping[str, StatedDistribution], table: DrawTable | None) -> dict[str, float]:
    """Return a typical value for each uncertain key that the scenario uses."""
    guesses = {key: distribution.centre for key, distribution in stated.items()}
    if table:
        # Take the row nearest the medians, since the columns may be valid only together.
        columns = np.array(list(table.columns.values()), float)
        standardised = (columns - np.median(columns, axis=1)[:, None]) / (columns.std(axis=1)[:, None] + 1e-300)
        row = (standardised**2).sum(axis=0).argmin()
        guesses |= {key: column[row].item() for key, column in table.columns.items()}
    where = f"uncertain, with the columns of {table.name}" if table else "uncertain"
    return typical_values(config, {key: value for key, value in guesses.items() if not _is_unused(key, config)}, where)


def at_centre(config: Tree) -> Tree:
    """Return the config with a typical value for each uncertain key."""
    if not has_uncertain_keys(config):
        return config
    return with_values(config, _centre_values(config, *stated_uncertainty(config)))


def read_uncertainty(config: Tree) -> Uncertainty | None:
    """Return the config's checked uncertain inputs, or None if it has none."""
    if not has_uncertain_keys(config):
        return None
    stated, table = stated_uncertainty(config)
    typical = _centre_values(config, stated, table)
    centre, problems, marginals = with_values(config, typical), Problems(), {}
    for key in (key for key in stated if key in typical):
        with problems.gathering():
            marginals[key] = marginal_of(
                stated[key],
                bounds_at(centre, key),
                lambda value, key=key: refusal_of(with_values(centre, {key: value})),  # type: ignore[misc]
            )
    problems.raise_any()
    unused_keys = [key for key in [*stated, *(table.columns if table else ())] if key not in typical]
    warnings = tuple(table.past.warnings(config, table.columns)) if table and table.past else ()
    runs = config.get("replicates") or _DEFAULT_RUNS
    factors = [*stated, DRAWS] if table else list(stated)
    return Uncertainty(centre, marginals, table, factors, unused_keys, runs, warnings)
