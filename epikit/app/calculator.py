"""A study with its fields: from the texts of a request to a config."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import parse_qsl, urlencode

from epikit.app.ask import questions_in, read_fields, simulates, usual_questions, value_in_force
from epikit.app.fields import AS_IN_THE_STUDY, Field, Refusal
from epikit.base.errors import ScenarioError, listing, shown
from epikit.base.notes import Note
from epikit.base.tree import Deletion, Tree, dotted, is_under, label, value_at, with_values
from epikit.config.compose import Composer
from epikit.config.overrides import is_for_hydra
from epikit.config.study import has_use_for, read_study
from epikit.report.common import names, policy_words
from epikit.scenario.disease.disease import Disease
from epikit.scenario.groups import RegionalGroups
from epikit.scenario.settings import ASK, PIECES
from epikit.tasks import TASK_KEYS, prepare
from epikit.tasks.job import Job
from epikit.tasks.uncertainty.uncertain import read_uncertainty

Texts = Mapping[str, str]  # each field's checked text, by its key


class Calculator:
    """Making one checks the study and its `ask`. After that it changes nothing, so threads can share it."""

    def __init__(self, composer: Composer, overrides: Sequence[str]) -> None:
        if for_hydra := list(filter(is_for_hydra, overrides)):
            raise ScenarioError(f"{for_hydra[0]} has no effect with --app, which writes no folder. Remove it.")
        study = read_study(composer, overrides, {}, sweeping=None)
        if study.sweeping:
            raise ScenarioError("The app runs one scenario at a time, and this is a sweep. List the values under ask.")
        self._composer, self._added = composer, study.request.added
        self._typed = {key: value for key, value in study.request.values.items() if not is_under(key, [ASK])}
        config = self._composed({})
        prepare(config)
        stated = self._questions(study.request.values) or usual_questions(config)
        # A field for a key that a search or a fit sets itself would have no effect.
        varied = _varied_by_the_task(config)
        stated = {key: given for key, given in stated.items() if not is_under(key, varied)}
        fields = read_fields(stated, config, lambda piece, option: self._composed({piece: option}))
        self.fields: dict[str, Field] = {field.key: field for field in fields}
        self._check_fields_have_effect(config)

    def _questions(self, typed: Mapping[str, Any]) -> dict[str, Tree]:
        """Return the files' questions, with those that are typed laid over them."""
        questions = dict(questions_in(self._composer.merge_chosen_files(self._typed).get(ASK)))
        for key, value in typed.items():
            if is_under(key, [ASK]) and isinstance(value, Deletion):
                questions = {name: given for name, given in questions.items() if not is_under(f"{ASK}.{name}", [key])}
            elif is_under(key, [ASK]):
                for name, given in questions_in(with_values({}, {key: value})[ASK]):
                    questions[name] = questions.get(name, {}) | given
        return questions

    def _check_fields_have_effect(self, config: Tree) -> None:
        """Set every field to its start, so that the usual checks refuse a key that is uncertain or overridden."""
        starts = {
            key: field.value(field.start)
            for key, field in self.fields.items()
            if key not in PIECES and field.start != AS_IN_THE_STUDY and has_use_for(config, key)
        }
        try:
            prepare(self._composed(starts))
        except ScenarioError as error:
            raise ScenarioError(*(f"ask cannot set all of its keys: {line}" for line in error.problems)) from None

    def _composed(self, values: Mapping[str, Any]) -> Tree:
        """Return the study's config with these values. An option for a piece replaces all that the study says of it."""
        replaced = [key for key in values if key in PIECES]
        typed = {key: value for key, value in self._typed.items() if not is_under(key, replaced)}
        return self._composer.compose(typed | dict(values), self._added, replaced=replaced)

    def read(self, pairs: Iterable[tuple[str, str]]) -> Texts:
        """Check the keys and texts of a request. A field that it leaves out keeps its start."""
        given: dict[str, str] = {}
        for key, text in pairs:
            if key not in self.fields:
                offered = listing(self.fields) or "no key"
                raise Refusal(f"This page cannot set {shown(key)}. It sets {offered}.")
            if key in given:
                raise Refusal(f"{key} is given twice. Give it once.", key)
            given[key] = self.fields[key].checked(text)
        return {key: given.get(key, field.start) for key, field in self.fields.items()}

    def read_query(self, query: str) -> Texts:
        return self.read(parse_qsl(query, keep_blank_values=True))

    @staticmethod
    def query(texts: Texts) -> str:
        return urlencode({key: text for key, text in texts.items() if text != AS_IN_THE_STUDY})

    def _pieces(self, texts: Texts) -> dict[str, Any]:
        """Return the options that replace pieces of the study."""
        pieces = [self.fields[key] for key in PIECES if key in self.fields]
        return {field.key: field.value(texts[field.key]) for field in pieces if texts[field.key] != field.start}

    def idle_keys(self, texts: Texts) -> list[str]:
        """Return the keys of the fields whose measure the chosen options lack."""
        config = self._composed(self._pieces(texts))
        return [key for key in self.fields if not has_use_for(config, key)]

    def in_words(self, texts: Texts) -> dict[str, str]:
        """Return each field's value as the page shows it."""
        idle = self.idle_keys(texts)
        return {key: "not used" if key in idle else field.in_words(texts[key]) for key, field in self.fields.items()}

    def job(self, texts: Texts) -> Job:
        """Return the checked job for these texts. What a field shows is what runs, whichever options are chosen."""
        pieces = self._pieces(texts)
        config = self._composed(pieces)
        # A value that the files already have is left to them, so that the report still names its source.
        values = {
            key: field.value(texts[key])
            for key, field in self.fields.items()
            if key not in PIECES
            and has_use_for(config, key)
            and texts[key] not in (AS_IN_THE_STUDY, label(value_in_force(config, key)))
        }
        return prepare(self._composed(pieces | values), compare_by_default=True)

    def title(self, texts: Texts) -> str:
        """Return the report's title before the run. That of a task other than a simulation lacks its question."""
        job = self.job(texts)
        config, population, uncertainty = job.config, job.scenario.population, read_uncertainty(job.config)
        drawn = uncertainty.keys if uncertainty else []
        is_outbreak = isinstance(job.scenario.model, Disease) and simulates(config)
        question = policy_words.policy(config, drawn) if is_outbreak else ""
        regions = len(set(population.groups.regions)) if isinstance(population.groups, RegionalGroups) else 0
        return names.title_of(config, population.size, regions, question, drawn)

    def notes_by_key(self, notes: Iterable[Note]) -> dict[str, str]:
        """Return what a run's notes say of each field, such as that another key overrides it."""
        texts: dict[str, list[str]] = {}
        for note in notes:
            for key in self.fields:
                if "." in note.subject and is_under(key, [note.subject]):
                    texts.setdefault(key, []).append(self._with_labels(note.text)[0])
        return {key: " ".join(each) for key, each in texts.items()}

    def refusal(self, error: ScenarioError) -> Refusal:
        """Reword an error for the page, and give it to the first field that it names."""
        if isinstance(error, Refusal):
            return error
        message, named = self._with_labels(" ".join(error.problems))
        return Refusal(message, named[0] if named else None)

    def _with_labels(self, text: str) -> tuple[str, list[str]]:
        """Put the fields' labels in place of their keys in a text. Return it, and those keys."""
        named: list[str] = []

        def as_label(match: re.Match[str]) -> str:
            if match[0] not in self.fields or match[0] in PIECES:
                return match[0]
            named.append(match[0])
            return f"“{self.fields[match[0]].label}”"

        return re.sub(r"\w+(\.[\w+-]+)*", as_label, text), named


def _varied_by_the_task(config: Tree) -> list[str]:
    """Return the keys that a search or a fit sets itself."""
    keys: list[str] = []
    for varied in TASK_KEYS[value_at(config, "task.kind") or "simulate"].varied:
        stated = value_at(config, varied.at) or (varied.usual_at and value_at(config, varied.usual_at))
        keys += [key for key, levels in dotted(stated) if levels is not None] if stated else varied.usual
    return keys
