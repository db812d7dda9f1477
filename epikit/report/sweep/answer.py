"""The answer for a sweep: which options stop the outbreak, what each averts and costs, and which to choose."""

from collections.abc import Iterator

import xarray as xr

from epikit.base.errors import listing
from epikit.report.common import policy_words, pool_misses
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.names import capitalised
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.common.view import JobSummary
from epikit.report.common.words import counted, mean_count, percent, percent_range
from epikit.report.outbreak import averted, groups
from epikit.report.outbreak.verdict import ends_early, share_spreading, stays_small, terms
from epikit.report.regions import sweep as regions
from epikit.report.sweep import variants
from epikit.report.sweep.advice import advice
from epikit.report.sweep.choice import (
    MOST_DESCRIBED,
    MOST_SETTINGS,
    Choice,
    options_to_describe,
)
from epikit.results.comparison import is_one_chance_run


def answer(heading: str, jobs: list[JobSummary], choices: list[Choice]) -> Answer:
    if not jobs or not all("takes_off" in job.outcomes for job in jobs):
        parts = {"What does each scenario give?": _each_in_a_line(jobs)}
        if choices:
            parts["Which to choose?"] = _in_setting(choices[0], " ".join(advice(choices[0])))
        return Answer(heading, parts)
    if not choices:
        verdict = _which_stop([job.name for job in jobs], [job.outcomes for job in jobs], "scenario")
        verdict = f"{verdict} {_any_ends_early(jobs)}".strip()
        beds = _beds([job.name for job in jobs], [job.outcomes for job in jobs])
        return Answer(
            heading,
            {
                "Does the outbreak stop?": verdict,
                **variants.parts(jobs),
                "Are there enough beds?": beds,
                **regions.parts(regions.compared(jobs, None), None),
                "How large does it get?": _sizes(jobs),
                pool_misses.QUESTION: _missed_in_any(jobs),
            },
        )
    choice = leading(choices)
    if is_one_chance_run(choice.infections):
        parts = {"Which to choose?": " ".join(advice(choice)), "What did these runs give?": _sizes(jobs)}
        return Answer(heading, parts | variants.parts(jobs) | {pool_misses.QUESTION: _missed_in_any(jobs)})
    verdict = "\n".join(_verdicts(choices))
    if choice.infections.shape[1] > 1:
        verdict += f" {terms([job.outcomes for job in jobs])}"
    effects = _in_setting(choice, "\n".join(_effects(choice)))
    if len(choices) > 1:
        effects = f"Of the {len(choices)} settings, this one has the most infections. {effects}"
    parts = {
        "Does it stop the outbreak?": f"{verdict} {_any_ends_early(jobs)}".strip(),
        **variants.parts(jobs),
        "Are there enough beds?": _in_setting(choice, _beds(choice.names, choice.jobs)),
        **regions.parts(regions.compared(jobs, choice), choice),
        "What does each avert, and what does it take?": effects,
        "Which to choose?": _in_setting(choice, " ".join(advice(choice))),
        pool_misses.QUESTION: _missed_by_the_best(choice) or _missed_in_any(jobs),
    }
    return Answer(heading, parts, _headlines(choice) if len(choices) == 1 else ())


def _any_ends_early(jobs: list[JobSummary]) -> str:
    return next(filter(None, (ends_early(job.outcomes) for job in jobs)), "")


def _missed_in_any(jobs: list[JobSummary]) -> str:
    return pool_misses.paragraph([job.outcomes.attrs["missed"] for job in jobs])


def _missed_by_the_best(choice: Choice) -> str:
    """Say what pools miss under the option with the fewest infections, of those that have pools."""
    for option in choice.infections.mean(axis=1).argsort():
        if missed := choice.jobs[option].attrs["missed"]:
            return pool_misses.paragraph(
                [missed], listing(filter(None, [choice.names[option], choice.setting_in_words]))
            )
    return ""


def leading(choices: list[Choice]) -> Choice:
    """Return the choice that the answer describes in full: that of the setting with the most infections."""
    return max(choices, key=lambda choice: choice.infections.mean())


def _verdicts(choices: list[Choice]) -> Iterator[str]:
    """Yield one verdict for all the settings in which the same options keep the outbreak small."""
    alike: dict[tuple[str, ...], list[Choice]] = {}
    for choice in choices:
        stopping = tuple(name for name, job in zip(choice.names, choice.jobs, strict=True) if stays_small(job))
        alike.setdefault((*stopping, str(len(choice.jobs))), []).append(choice)
    batches = list(alike.values())
    if len(batches) > MOST_SETTINGS:  # the settings in which fewest options work must not be the ones left out
        batches = [alike[key] for key in sorted(alike, key=len)]
    for batch in batches[:MOST_SETTINGS]:
        labels = [name for choice in batch for name in choice.names]
        verdict = _which_stop(labels, [job for choice in batch for job in choice.jobs], "option")
        settings = listing((choice.setting_in_words for choice in batch), "or", 4)
        yield f"With {settings}: {verdict}" if settings else verdict
    if left_out := sum(map(len, batches[MOST_SETTINGS:])):
        yield f"The table has the other {counted(left_out, 'setting')}."


def _in_setting(choice: Choice, text: str) -> str:
    return f"With {choice.setting_in_words}: {text}" if choice.setting and text else text


def _list_of(lines: list[str], total: int) -> str:
    rest = [f"The table has the other {total - len(lines)}."] if total > len(lines) else []
    return "\n".join([*(f"- {line}" for line in lines), *rest])


def _each_in_a_line(jobs: list[JobSummary]) -> str:
    return _list_of([f"{capitalised(job.name)}: {job.verdict}" for job in jobs[:MOST_DESCRIBED]], len(jobs))


def _sizes(jobs: list[JobSummary]) -> str:
    lines = []
    for job in jobs[:MOST_DESCRIBED]:
        runs = job.outcomes
        text = f"{capitalised(job.name)}: {averted.harms(runs)}"
        text += " so far" if runs["growing"].mean() >= NEGLIGIBLE_SHARE else ""
        if runs.sizes["replicate"] > 1:
            text += f" on average; it takes off in {percent(float(runs['takes_off'].mean()))} of runs"
        lines.append(f"{text}.")
    return _list_of(lines, len(jobs))


def _which_stop(labels: list[str], jobs: list[xr.Dataset], noun: str) -> str:
    """Say under which options or scenarios the outbreak stays small, or that it does under none."""
    stopping = list(dict.fromkeys(name for name, job in zip(labels, jobs, strict=True) if stays_small(job)))
    goes_on = any(stays_small(job) and job["unfinished"].mean() > NEGLIGIBLE_SHARE for job in jobs)
    small = "The outbreak stays small so far, though it is not over," if goes_on else "The outbreak stays small"
    others = [job for job in jobs if not stays_small(job)]
    if noun == "option" and not stopping:  # doing nothing would only widen the ranges
        others = [job for job in others if job.attrs["has_policy"]] or others
    if not others:
        return f"{small} {'under every option' if noun == 'option' else 'in every scenario'}."
    shares = [share_spreading(job) for job in others]
    fate = (
        "it takes off or still grows"
        if any(job["growing"].mean() >= NEGLIGIBLE_SHARE for job in others)
        else "it takes off"
    )
    if min(shares) < 1:
        fate += f" in {percent_range(shares)} of runs"
    on_average = " on average" if any(job.sizes["replicate"] > 1 for job in others) else ""
    fate += (
        f", and infects {percent_range([float(job['attack_rate'].mean()) for job in others])} of the people{on_average}"
    )
    if not stopping and noun == "option":
        return f"None of these options stops the outbreak{' reliably' if min(shares) < 0.5 else ''}: {fate}."
    if not stopping:
        return f"The outbreak stays small in no scenario: {fate}."
    return f"{small} only with {listing(stopping, 'or', 4)}. Otherwise {fate}."


def _beds(labels: list[str], jobs: list[xr.Dataset]) -> str:
    """Say with which options the beds suffice in 19 runs of 20, or nothing if no capacity is stated."""
    if not all("day_full" in job for job in jobs):
        return ""
    enough = {
        name: job for name, job in zip(labels, jobs, strict=True) if job["day_full"].notnull().mean() < NEGLIGIBLE_SHARE
    }
    if not enough:
        return "In every case the beds can fill."
    until = " up to the last day" if any(job["unfinished"].mean() > NEGLIGIBLE_SHARE for job in enough.values()) else ""
    return f"The beds suffice{until} " + (
        "in every case." if len(enough) == len(jobs) else f"only with {listing(enough, 'or', 4)}."
    )


def reference_of(choice: Choice) -> tuple[int | None, xr.Dataset]:
    """Return what the policies are measured against: the option without measures, runs without them, or the first."""
    for option, job in enumerate(choice.jobs):
        if not job.attrs["has_policy"]:
            return option, job
    runs = averted.without_policy(choice.jobs[0])
    return (0, choice.jobs[0]) if runs is None else (None, runs)


def _effects(choice: Choice) -> Iterator[str]:
    """Yield a line on the reference, and one for each policy on what it averts and what it takes."""
    index, reference = reference_of(choice)
    on_average = " on average" if choice.infections.shape[1] > 1 else ""
    name = policy_words.NO_POLICY if index is None else choice.names[index]
    yield f"{capitalised(name)}: {averted.harms(reference)}{on_average}{_takes(choice, index)}. Against that:"
    lines = []
    for option in options_to_describe(choice):
        if option != index:
            effect, takes = averted.clause(choice.jobs[option], reference), _takes(choice, option)
            risk = share_spreading(choice.jobs[option])
            if NEGLIGIBLE_SHARE <= risk <= 1 - NEGLIGIBLE_SHARE:
                effect += f"; still spreads in {percent(risk, 0)} of runs"
            lines.append(f"{capitalised(choice.names[option])}: {effect}{takes}.")
    yield _list_of(lines, len(choice.names) - (index is not None))


def _takes(choice: Choice, option: int | None) -> str:
    """Return a clause on who is infected under an option, what it asks of people and what it costs, or nothing."""
    if option is None:
        return ""
    job = choice.jobs[option]
    is_targeted = any(each.attrs["is_targeted"] for each in choice.jobs)
    text = f"; {who}" if is_targeted and (who := groups.clause(job.attrs["groups"])) else ""
    text += f"; takes {listing(job.attrs['demands'])}" if job.attrs["has_policy"] and job.attrs["demands"] else ""
    text += "".join(f"; {clause}" for clause in job.attrs["switching"])
    if choice.costs is not None and choice.costs[option].any():
        text += f"; total cost {choice.money(choice.costs[option].mean())}"
    return text


def _headlines(choice: Choice) -> list[Headline]:
    policies = [job for job in choice.jobs if job.attrs["has_policy"]]
    stopping = Headline(f"{sum(map(stays_small, policies))} of {len(policies)}", "policies keep the outbreak small")
    means = choice.infections.mean(axis=1)
    best, worst = int(means.argmin()), int(means.argmax())
    headlines = [
        stopping,
        count_headline(mean_count(means[best]), f"infections: {choice.names[best]}"),
        count_headline(mean_count(means[worst]), f"infections: {choice.names[worst]}"),
    ]
    if choice.costs is not None:
        headlines.append(Headline(choice.money(choice.costs[best].mean()), f"total cost: {choice.names[best]}"))
    return headlines
