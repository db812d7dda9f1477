"""Name a sweep's jobs in words."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from epikit.base.tree import Tree, label, value_at
from epikit.report.common import key_words, names, place_words, policy_words
from epikit.report.common.measure_words import named_once
from epikit.report.common.policy_words import Words
from epikit.report.common.view import JobSummary
from epikit.scenario.measure_keys import measure_key


def values_of(swept: Mapping[str, object], config: Tree) -> dict[str, object]:
    """Return a job's swept values. A sweep keeps most as text, so those of measures are taken from its config."""

    def value(key: str) -> object:
        if key == "testing" or not measure_key(key) or not isinstance(swept[key], str):
            return swept[key]
        stated = value_at(config, key)
        return swept[key] if stated is None and swept[key] != "null" else stated

    return {key: value(key) for key in swept}


def words_of(swept: Mapping[str, object], config: Tree, varied: Collection[str]) -> dict[str, Words]:
    """Put each of a job's swept values in words. An option that adds nothing, such as no testing, gets none.

    `varied` are the keys whose values in the config were not used.
    """

    def in_words(key: str) -> Words:
        if key == "testing":
            return policy_words.testing(config, [*swept, *varied])
        if key == "control":
            return policy_words.control(config, [*swept, *varied])
        if key == "model":
            return Words(names.disease(config))
        if key == "population":
            return Words(names.population(config))
        return Words(place_words.as_cordon(key_words.setting_in_words(key, swept[key]), config))

    words = {key: in_words(key) for key in swept}
    # In a sweep over control=none,lockdown, the lockdown's keys say nothing of the first job.
    absent = [group for group in ("testing", "control") if group in words and not words[group].name]
    return {key: Words("") if key.split(".")[0] in absent or _lacks_part(config, key) else words[key] for key in words}


def _lacks_part(config: Tree, key: str) -> bool:
    split = measure_key(key)
    return bool(split and split.part and split.own and value_at(config, split.owner) is None)


def named(jobs: list[JobSummary]) -> tuple[list[JobSummary], str]:
    """Give each job its name. Details that all options share are left out of the names, and returned as one text."""
    shared = {}
    for key in jobs[0].words if jobs else ():
        options = {job.words[key] for job in jobs if job.words[key].name}
        if len(options) > 1 and len(details := {words.details for words in options}) == 1:
            shared[key] = details.pop()
    jobs = [
        replace(job, words={key: Words(words.name) if key in shared else words for key, words in job.words.items()})
        for job in jobs
    ]
    texts = told_apart([name_of(job, job.swept) for job in jobs], [job.swept for job in jobs])
    return [replace(job, name=text) for job, text in zip(jobs, texts, strict=True)], "".join(shared.values())


def name_of(job: JobSummary, keys: Collection[str]) -> str:
    """Join the words of some of a job's swept keys."""
    words = {key: str(job.words[key]) for key in keys}
    parts = [text for text in words.values() if text]
    groups = [key for key in keys if key in ("testing", "control")]
    if groups and not any(words[group] for group in groups):
        without = "no routine tests" if "testing" in groups else "testing alone"
        parts.insert(0, without if job.outcomes.attrs["has_policy"] else policy_words.NO_POLICY)
    return named_once(", ".join(parts))


def told_apart(texts: list[str], swept: Iterable[Mapping[str, object]]) -> list[str]:
    """Add the values as typed to each name that several jobs share."""
    counts = Counter(texts)
    return [
        text if counts[text] == 1 else f"{text} ({', '.join(map(label, values.values()))})"
        for text, values in zip(texts, swept, strict=True)
    ]
