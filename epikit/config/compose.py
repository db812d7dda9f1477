"""Compose the config tree.

Hydra works out which files a choice of options brings in, in what order and under which keys.
Merging them and setting single values is done on plain dictionaries, which costs microseconds
and touches none of Hydra's global state: it is safe inside someone else's Hydra application.
"""

import datetime
import functools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.default_element import ResultDefault
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from epikit.base.errors import Problems, ScenarioError, shown, suggestion
from epikit.base.tree import Deletion, Tree, is_under, label, merged, value_at, with_values
from epikit.config.files import CHOICES, Folders
from epikit.config.hydra_internals import create_defaults_list
from epikit.config.interpolation import resolved
from epikit.config.labels import Label, facts_of, with_another, with_labels, without_labels
from epikit.config.overrides import parse_override
from epikit.config.varied import ready_to_vary
from epikit.inputs.tables.reading import split_sheet
from epikit.scenario.catalogue import with_scenario_rules
from epikit.scenario.keys.composition import CompositionRules
from epikit.scenario.measure_keys import part_meant, part_names
from epikit.scenario.measures.control import RAISED, Control, chances_raised, combine_controls
from epikit.scenario.settings import ASK, GROUPS, PIECES, STUDY_GROUPS
from epikit.scenario.validation.check import NO_CONTROL_ASKED

_Choices = tuple[tuple[str, tuple[str, ...]], ...]  # each config group, with the options chosen for it
_RECORDED_PREFIXES = tuple(f"{piece}." for piece in (*PIECES, "assays", "costs", "files"))
_REGIONS = "population.regions"
_LABELS = "labels of the files"  # where merged files keep their labels, until the config is complete
_NOT_FOR_A_JOB = ("hydra", ASK, _LABELS)


class _Files(NamedTuple):
    """The config folders, and what is remembered of them."""

    folders: Folders
    is_folder: Callable[[str], bool]
    composed: dict[tuple[_Choices, frozenset[str]], Tree]  # by the choices, and the pieces that they replace


def _files(config_dirs: Sequence[Path], config_name: str) -> _Files:
    folders = Folders(config_dirs)
    if not folders.config_exists(config_name):
        options = suggestion(config_name, folders.get_group_options(""))
        raise ScenarioError(f"There is no config named {config_name}. {options}")
    return _Files(folders, functools.cache(folders.group_exists), {})


_shipped_files = functools.cache(functools.partial(_files, ()))


class Composer:
    """Turns values by dotted key into a config tree. The files of each choice of options are merged only once."""

    def __init__(
        self,
        config_dir: str | os.PathLike[str] | None = None,
        config_name: str = "config",
        tasks: Mapping[str, CompositionRules] | None = None,
        config_path: str | None = None,
    ) -> None:
        """`tasks` holds the composition rules of each kind of task. A scenario alone needs none."""
        self.tasks = tasks or {}
        self.config_dirs = [Path(path).expanduser().absolute() for path in (config_path, config_dir) if path]
        self.config_name, self._now = config_name, datetime.datetime.now()
        # A user's files may change between two calls; the shipped ones do not.
        files = _files(self.config_dirs, config_name) if self.config_dirs else _shipped_files(config_name)
        self.folders, self._is_folder, self._composed = files

    def merge_chosen_files(self, values: Mapping[str, Any], replaced: Collection[str] = ()) -> Tree:
        """Return the files that these values choose, merged, before any single value is set.

        The `replaced` pieces come from their chosen options alone, and take nothing from an example or another piece.
        """
        choices = self._choices(values)
        if value_at(values, "model.compartments"):
            # A whole disease given as a mapping stands alone, like one in a file.
            choices["model"] = None
        key = tuple((group, _option_names(choice)) for group, choice in choices.items()), frozenset(replaced)
        if key not in self._composed:
            encoding = values.get("files.encoding") or value_at(values, "files.encoding")
            self.folders.use_encoding(encoding and str(encoding))
            self._composed[key] = self._compose_choices(*key)
        return self._composed[key]

    def compose(
        self,
        values: Mapping[str, Any],
        added: Collection[str] = (),
        *,
        replaced: Collection[str] = (),
        number: int = 0,
        resolve: bool = True,
    ) -> Tree:
        """Return the config tree for these values.

        `added` are the keys that may bring in a measure that the chosen control lacks. `number` is the job's number.
        With `resolve` false, interpolations and paths are left as they were typed.
        """
        of_files = self.merge_chosen_files(values, replaced)
        tree = {key: value for key, value in of_files.items() if key not in _NOT_FOR_A_JOB}
        choices = self._choices(values)
        parts_of_files = part_names(of_files)
        regions = {name: value for name, value in values.items() if is_under(name, [_REGIONS])}
        if not any(isinstance(value, Deletion) for value in regions.values()):
            tree = _without_inherited_size(tree, with_values({}, regions))
        for name, value in values.items():
            if name not in choices:
                if name.startswith("control.") and name not in added:
                    _check_measure_is_chosen(tree, name)
                before, tree = tree, with_values(tree, {name: value})
                if name not in added:
                    _check_parts_are_not_mistyped(parts_of_files, before, tree, name)
        tree = with_labels(tree, of_files[_LABELS])
        if not resolve:
            return tree
        kind = value_at(tree, "task.kind")
        rules = with_scenario_rules(task_rules for name, task_rules in self.tasks.items() if name == kind)
        for varied in rules.varied:
            tree = ready_to_vary(tree, varied, values, lambda others: self.compose(others, added, replaced=replaced))
        # A result records what the user set in the scenario, beside the options that they chose.
        recorded = {
            name: shown(label(value))
            for name, value in values.items()
            if (name.startswith(_RECORDED_PREFIXES) or (name == "r0" and value is not None))
            and not isinstance(value, Deletion)
        }
        job = {"num": number, "id": str(number), "name": "epikit"}
        tree = resolved(tree, {"job": job, "runtime": {"cwd": str(Path.cwd()), "choices": tree["chosen"]}}, self._now)
        return merged(self._with_absolute_paths(tree, rules.paths), {"chosen": recorded})

    def _choices(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the values that choose options of a config group."""
        return {key: value for key, value in values.items() if self._is_choice(key, value)}

    def choices_for_hydra(self, values: Mapping[str, Any]) -> list[str]:
        """Return the choices of options among these values, as overrides that Hydra accepts."""
        return [self._override(group, _option_names(choice)) for group, choice in self._choices(values).items()]

    def _override(self, group: str, options: tuple[str, ...]) -> str:
        """Write a choice as an override. A group that the main config does not list gets a +, typed or not."""
        quoted = [QuotedString(option, Quote.single).with_quotes() for option in options]
        entries = self.folders.read(self.config_name).defaults or []
        listed = {name.split()[-1].lstrip("/") for entry in entries if isinstance(entry, dict) for name in entry}
        if self.config_name != "config" and any(entry in ("config", "/config") for entry in entries):
            listed |= set(STUDY_GROUPS)
        value = quoted[0] if len(quoted) == 1 else f"[{','.join(quoted)}]"
        prefix = "" if group in GROUPS or group in listed else "+"
        return f"{prefix}{group}={value}"

    def _is_choice(self, key: str, value: Any) -> bool:
        # Any registered engine may be named, with or without a file.
        if isinstance(value, dict) or "." in key or key == "engine":
            return False
        return key in GROUPS or self._is_folder(key)

    def _compose_choices(self, choices: _Choices, replaced: Collection[str]) -> Tree:
        """Have Hydra list the files that these choices bring in, and merge them."""
        problems = Problems()
        for group, options in choices:
            with problems.gathering():
                self._check_options(group, options)
        problems.raise_any()
        try:
            overrides = [parse_override(self._override(group, options)) for group, options in choices]
            defaults = create_defaults_list(self.folders, self.config_name, overrides, False, False).defaults
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            if isinstance(error, ScenarioError):
                raise
            cause = "a file includes itself" if isinstance(error, RecursionError) else str(error)
            cause = " ".join(cause.split("Config search path")[0].split())
            raise ScenarioError(f"A defaults list cannot be followed: {cause}") from None
        tree = self._merge(defaults, replaced)
        if ("control", ("none",)) in choices and (tree.get("control") or {}).keys() - {"label"}:
            tree = merged(tree, {"chosen": {NO_CONTROL_ASKED: "none"}})
        if ("testing", ("none",)) in choices:
            # The values that an example or a model has for its own programme must not bar a run without tests.
            return tree | {"testing": self.folders.read("testing/none").body}
        return tree

    def _check_options(self, group: str, options: tuple[str, ...]) -> None:
        if len(options) > 1 and group != "control" and group in GROUPS:
            raise ScenarioError(f"{group} takes one option. To compare several, sweep with -m.")
        for option in options:
            if not self.folders.config_exists(f"{group}/{option}"):
                hint = suggestion(option, self.folders.get_group_options(group))
                if os.path.isfile(option) or self.folders.config_exists(option):  # noqa: PTH113
                    hint = f"Save it as my_conf/{group}/NAME.yaml; run --config-dir my_conf {group}=NAME."
                raise ScenarioError(f"There is no {group} named {shown(option)}. {hint}")

    def _merge(self, defaults: list[ResultDefault], replaced: Collection[str]) -> Tree:
        """Merge the files of a defaults list in order, and record the options' names under `chosen`."""
        parents = {entry.config_path: entry.parent for entry in defaults}
        tree: Tree = {}
        controls: dict[str, Tree] = {}
        chosen: dict[str, list[str]] = {}
        remarks: dict[str, str] = {}  # what the user should know of how the files were read
        labels: list[Label] = []
        for entry in defaults:
            path = str(entry.config_path)
            group = path.rpartition("/")[0]
            file = self.folders.read(path)
            if file.guessed_encoding:
                remarks["files.encoding"] = f"{file.guessed_encoding} (guessed)"
            body = file.body
            for part in reversed(entry.package.split(".") if entry.package else []):
                body = {part: body}
            body = {key: value for key, value in body.items() if key == group or key not in replaced}
            body, texts = without_labels(body)
            while group and (parents.get(path) or "").startswith(f"{group}/"):
                path = str(parents[path])  # a file that another option builds on counts as part of it
            if path != entry.config_path:
                texts.pop(group, None)  # a label is not inherited
            stated_control = body.get("control")
            if group == "control":
                # Controls add up, where a plain merge would let the last one hide the others.
                controls[path] = merged(controls.get(path, {}), body.get("control") or {})
                tree = tree | {"control": combine_controls(controls)}
                body, stated_control = {key: value for key, value in body.items() if key != "control"}, controls[path]
            tree = merged(_without_inherited_size(tree, body), body)
            for piece, text in texts.items():
                settings = stated_control if piece == "control" else tree.get(piece)
                facts = facts_of(piece, settings, is_name=piece == group and text[:1].isupper())
                labels = with_another(labels, Label(piece, text, facts))
            if file.hydra_choices:
                tree = merged(tree, {"hydra": {CHOICES: file.hydra_choices}})
            names, option = chosen.setdefault(group, []), path.rpartition("/")[2]
            if option not in names:
                names.append(option)
        if raised := chances_raised(controls):
            remarks[RAISED] = raised
        typed = {group: label(names if len(names) > 1 else names[0]) for group, names in chosen.items()}
        options = {group: typed[group] for group in (*GROUPS, *STUDY_GROUPS) if group in typed}
        return tree | {"chosen": options | remarks, _LABELS: labels}

    def _with_absolute_paths(self, tree: Tree, keys: Collection[str]) -> Tree:
        """Name each input file in full, so that a stored config can be run again from any folder."""
        for key in keys:
            if isinstance(typed := value_at(tree, key), str | dict):
                tree = with_values(tree, {key: self._absolute(typed)})
        return tree

    def _absolute(self, typed: Any) -> Any:
        """Make a path, or each in a mapping, absolute. Look in the working folder, then in the config folders."""
        if isinstance(typed, dict):
            return {name: value if name == "weight" else self._absolute(value) for name, value in typed.items()}
        if not isinstance(typed, str):
            return typed
        typed, sheet = split_sheet(typed)
        path = os.path.expanduser(typed)  # noqa: PTH111 (Path raises for an unknown ~user)
        candidates = (folder / path for folder in (Path.cwd(), *self.config_dirs))
        return str(next(filter(os.path.exists, candidates), path)) + (f"#{sheet}" if sheet else "")


def _without_inherited_size(tree: Tree, change: Tree) -> Tree:
    """Clear `population.size` if `change` brings in regions, which set the size themselves unless one is given too."""
    brings_regions = value_at(change, _REGIONS) and not value_at(tree, _REGIONS)
    return (
        with_values(tree, {"population.size": None}) if brings_regions and value_at(tree, "population.size") else tree
    )


def _check_measure_is_chosen(tree: Tree, key: str) -> None:
    """Refuse a key of a measure that the chosen control lacks.

    Otherwise one key would switch a whole measure on, under the name of a control without it.
    """
    _, measure, *rest = key.split(".")
    if rest and measure in Control.model_fields and not value_at(tree, f"control.{measure}"):
        raise ScenarioError(
            f"{key} belongs to a measure that control={value_at(tree, 'chosen.control')} lacks. "
            f"Choose a control with {measure}, or switch it on with +{key}=VALUE."
        )


def _check_parts_are_not_mistyped(of_files: dict[str, list[str]], before: Tree, after: Tree, key: str) -> None:
    """Refuse a new part whose name is nearly that of one in the files. It would run for everyone, beside that one."""
    for measure, names in of_files.items():
        for part in part_names(after).get(measure, ()):
            if part not in part_names(before).get(measure, ()) and (meant := part_meant(part, names)):
                raise ScenarioError(
                    f"{key} names the part {part}, which {measure} lacks. Did you mean {meant}? "
                    f"To add a part, write +{key}=VALUE."
                )


def _option_names(choice: Any) -> tuple[str, ...]:
    """Return the distinct options that a group's value names."""
    if choice is None or isinstance(choice, Deletion):
        return ()
    return tuple(dict.fromkeys(map(label, choice if isinstance(choice, list) else [choice])))
