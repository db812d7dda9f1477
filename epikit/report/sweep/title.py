"""The title of a sweep's report."""

from collections.abc import Collection

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import value_at
from epikit.report.common import key_words, names, policy_words
from epikit.report.common.measure_words import named_once
from epikit.report.common.view import JobSummary
from epikit.report.sweep.choice import Choice
from epikit.results.stamp import config_of
from epikit.scenario.settings import PIECES, STUDY_GROUPS

_LONGEST_QUESTION = 110  # characters
_MOST_VALUES = 4  # of one key


def title(
    first_job: xr.Dataset, varied: Collection[str], jobs: list[JobSummary], choices: list[Choice], shared_details: str
) -> str:
    """Say what was asked: the options where they are few, and else the swept values.

    `varied` are the keys that vary within a job. `shared_details` are the words that the options' names leave out.
    """
    config = config_of(first_job)
    swept = {key: list({job.swept[key]: job.values[key] for job in jobs}.values()) for key in jobs[0].swept}
    # An option that all jobs have is part of what they share.
    keys = [*varied, *(key for key, values in swept.items() if len(values) > 1 or key not in (*PIECES, *STUDY_GROUPS))]
    if set(STUDY_GROUPS) & set(keys):
        return f"Several studies: {listing((job.name for job in jobs), most=_MOST_VALUES)}"
    shared = {"testing": policy_words.testing(config, keys), "control": policy_words.control(config, keys)}
    policy = ", with ".join(str(words) for group, words in shared.items() if words.name and group not in keys)
    if value_at(config, "model.kind") == "pooling":  # one round has no interval, and its subject names the pools
        policy = ""
    if choices and {"testing", "control"} & set(keys):
        comma = "," if shared_details[1:2].isalpha() else ""  # or the details would seem to be the last option's
        question = f"{listing(choices[0].names, 'or')}{comma}{shared_details}?"
        if len(question) > _LONGEST_QUESTION:
            count = sum(job.attrs["has_policy"] for job in choices[0].jobs)
            question = f"which of {count} policies?" if count > 1 else "with the policy or without?"
        return names.title(first_job, f"{policy}, with {question}" if policy else question, keys)
    if "attack_rate" in first_job and not any(job.outcomes.attrs["has_policy"] for job in jobs):
        policy = policy_words.NO_POLICY
    settings = [
        key_words.setting_in_words(key, *values)
        if len(values) <= _MOST_VALUES
        else f"{len(values)} values of “{key_words.key_in_words(key)}”"
        for key, values in swept.items()
        if key not in (*PIECES, *STUDY_GROUPS)
    ]
    return names.title(first_job, ", ".join(filter(None, [policy, named_once(listing(settings))])), keys)
