"""The testing programme."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, listing
from epikit.pooling.assay import Assay
from epikit.pooling.sizes import largest_pool
from epikit.scenario.disease.disease import ANY_ASSAY
from epikit.scenario.keys.declaration import ITS_MEASURE, Record, declare
from epikit.scenario.keys.types import Count, Positive, Probability, Size, Wait, one_or_several
from epikit.scenario.measures.assays import AssayKeys, Delay, assay_named
from epikit.scenario.measures.measure import Measure

Rounds = Annotated[int, BeforeValidator(checks.whole(1, limits.DAYS))]


WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SHORT_WEEKDAY = dict(
    zip(("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), WEEKDAYS, strict=True)
)
OF_AN_ASSAY = ("sensitivity", "specificity", "delay")  # the keys that a programme and an assay both have
_BOTH_POOL_MODELS = ("pooling", "screening")


def _weekdays(value: Any) -> tuple[str, ...]:
    names = [_SHORT_WEEKDAY.get(name, name) for name in (str(day).casefold() for day in one_or_several(value))]
    if not names or not set(names) <= set(WEEKDAYS):
        raise ValueError(f"it must list days from {listing(WEEKDAYS)}, as in [mon,thu].")
    return tuple(names)


_POOL_SIZE = checks.whole(1, limits.POOL_SIZE)


def _pool_size(value: Any) -> int | str:
    try:
        return value if value in ("auto", "adaptive") else _POOL_SIZE(value)
    except ValueError:
        raise ValueError(f"it must be auto, adaptive or {_POOL_SIZE}.") from None


class Individual(Measure):
    """Routine testing in which each sample is tested alone."""

    called = "Routine testing"

    sensitivity: Probability = declare(
        1,
        "that a fully detectable case tests positive",
        unit="chance",
        needs=ITS_MEASURE,
        batched=True,
        replaced_by="assay",
        pool_models=_BOTH_POOL_MODELS,
        sentence="A routine test finds {:%} of fully detectable cases.",
    )
    specificity: Probability = declare(
        1,
        "that someone with nothing to detect tests negative",
        unit="chance",
        needs=ITS_MEASURE,
        batched=True,
        replaced_by="assay",
        pool_models=_BOTH_POOL_MODELS,
        sentence="It rightly clears {:%} of the healthy.",
    )
    every: Rounds = declare(
        2,
        "between rounds",
        unit="days",
        needs=ITS_MEASURE,
        replaced_by="weekdays",
        pool_models=("screening",),
        sentence="Days between rounds of routine tests: {}.",
        noun="testing interval",
        in_titles="testing every {}",
    )
    rounds: Rounds | None = declare(
        None,
        "after which testing ends; null: no end, or 60 for `model=screening`",
        unit="rounds",
        needs=ITS_MEASURE,
        pool_models=("screening",),
        sentence="Routine testing ends after {} rounds.",
        noun="number of rounds",
        in_titles="{} rounds",
    )
    delay: Delay = declare(
        0.5,
        "from sample to result",
        unit="days",
        needs=ITS_MEASURE,
        replaced_by="assay",
        pool_models=("screening",),
        sentence="Days from a routine sample to its result: {}.",
    )
    coverage: Probability = declare(
        1,
        "who are sampled, of those not isolated or quarantined",
        unit="share",
        needs=ITS_MEASURE,
        batched=True,
        sentence="Each round samples {:%} of those who take part and are not isolated or quarantined.",
        noun="share of people tested",
        in_titles="testing {} of people",
    )
    capacity: Count | None = declare(
        None,
        "the most that the laboratory runs",
        unit="tests a day",
        needs=ITS_MEASURE,
        in_titles="at most {} tests a day",
        sentence="The laboratory runs at most {} tests a day.",
    )
    isolation_days: Wait = declare(
        7,
        "of isolation after a false positive",
        unit="days",
        needs=ITS_MEASURE,
        sentence="A false positive result leads to {} days of isolation.",
    )
    assay: str | None = declare(
        None,
        "in place of the programme's own sensitivity, specificity and delay",
        needs="assays",
        pool_models=_BOTH_POOL_MODELS,
        sentence="Routine testing uses the test named {}.",
    )
    confirm: str | None = declare(
        None, "the assay of a retest", needs="assays", sentence="A positive result is checked with the test named {}."
    )
    retest: Literal["new_sample", "same_sample"] = declare(
        "new_sample",
        "`same_sample` tests the stored samples of a positive pool alone, and `new_sample` takes fresh ones",
        needs="stored_samples",
        pool_models=_BOTH_POOL_MODELS,
        sentence="A retest is made on this sample: {}.",
        in_titles="retests on the {}",
    )
    hold_while_waiting: bool = declare(
        True,
        "false leaves the members of a positive pool free until their own result",
        needs="free_while_waiting",
        sentence="Those who wait for a retest are isolated meanwhile: {}.",
        noun="isolation until the retest",
    )
    stagger: bool = declare(
        False,
        "each person has a day of their own",
        needs="case_files",
        sentence="Routine tests are spread over the days, with each person on a day of their own.",
    )
    weekdays: Annotated[tuple[str, ...], BeforeValidator(_weekdays)] | None = declare(
        None,
        "such as `[mon,thu]`, in place of `every`",
        needs="assays",
        sentence="Routine tests are on these weekdays: {}.",
    )
    participation: Probability = declare(
        1,
        "who ever take part",
        unit="share",
        needs="case_files",
        sentence="{:%} of people ever take part in routine tests.",
    )


class Programme(Individual):
    """Pooled testing. Individual testing is the same with pools of 1."""

    errors: Literal["per_test", "per_sample"] = declare(
        "per_test",
        "`per_test` or `per_sample`: see [Pooled testing](pooling.md#how-an-assay-errs)",
        needs=ITS_MEASURE,
        pool_models=_BOTH_POOL_MODELS,
        sentence="The errors of a pooled test are counted {}.",
    )
    dilution: Probability = declare(
        0,
        "of sensitivity lost at each doubling of the pool",
        unit="share",
        needs=ITS_MEASURE,
        pool_models=_BOTH_POOL_MODELS,
        sentence="Each doubling of a pool loses {:%} of the sensitivity.",
    )
    pool_size: Annotated[int | str, BeforeValidator(_pool_size), _POOL_SIZE] = declare(
        "auto",
        "a number, `auto` or `adaptive`",
        unit="samples",
        needs=ITS_MEASURE,
        pool_models=_BOTH_POOL_MODELS,
        sentence="Samples are pooled, with the pool size {}.",
        noun="pool size",
        in_titles="pools of {}",
    )
    max_pool_size: Size | None = declare(
        None,
        "the largest pool allowed",
        unit="samples",
        needs=ITS_MEASURE,
        pool_models=_BOTH_POOL_MODELS,
        sentence="A pool has at most {} samples.",
    )
    min_sensitivity: Probability | None = declare(
        None,
        "of finding a case by pool and retest, which limits the pool size",
        unit="chance",
        needs=ITS_MEASURE,
        pool_models=_BOTH_POOL_MODELS,
        sentence="Pools are kept small enough to find {:%} of cases.",
    )
    ct_values: str | None = declare(
        None,
        "for `model=pooling`: a table of the Ct values of a laboratory's positives",
        unit="file",
        typed_as="path",
        needs="ct_values",
        pool_models=("pooling",),
        sentence="What a pool finds follows from the Ct values in {}.",
    )
    ct_limit: Positive = declare(
        40,
        "the highest Ct that counts as positive",
        unit="cycles",
        needs="ct_values",
        pool_models=("pooling",),
        sentence="A test is positive up to a Ct of {}.",
        noun="highest Ct that counts",
        in_titles="a Ct limit of {}",
    )

    @property
    def cohorts(self) -> int:
        """The number of sets of people who are sampled on different days of a round."""
        if not self.stagger:
            return 1
        return len(set(self.weekdays)) if self.weekdays else self.every

    @property
    def retests(self) -> bool:
        """Whether a positive result can need a retest."""
        return self.pool_size != 1 or self.confirm is not None

    @property
    def stores_samples(self) -> bool:
        return self.retests and self.retest == "same_sample"

    @property
    def pool_assay(self) -> Assay:
        """The assay of a pool, for a scenario that is not a batch of draws."""
        return Assay(self.sensitivity, self.specificity, self.errors, self.dilution)

    @property
    def largest_pool(self) -> int | None:
        """The largest size that `max_pool_size` and `min_sensitivity` allow, or None."""
        if isinstance(self.pool_size, int) and self.max_pool_size is None and not self.min_sensitivity:
            return None  # a given size needs no cap, even with dilution
        # Only with min_sensitivity does the size follow the sensitivity. Assay then refuses draws, which run apart.
        assay = Assay(self.sensitivity if self.min_sensitivity else 1, dilution=self.dilution)
        return largest_pool(assay, self.max_pool_size, self.min_sensitivity, "testing.")


PROGRAMMES: dict[str, type[Record]] = {"none": Record, "individual": Individual, "pooled": Programme}


def replaced_keys(testing: Mapping[str, Any]) -> dict[str, str]:
    """Name the keys of `testing` that have no effect, each with the key that overrides it."""
    replacers = {name: declared.replaced_by for name, declared in Programme.declared_keys().items()}
    return {name: other for name, other in replacers.items() if other and testing.get(other)}


def build_programme(
    keys: Record, key: str, people: int, assays: Mapping[str, AssayKeys], typed: Collection[str]
) -> Programme:
    """Return the checked programme or part that stands at `key`, with its assay's values filled in.

    `typed` are the keys that the user has set. It is an error if another key overrides one of those, whereas a value
    from an option's file is overridden silently.
    """
    assert isinstance(keys, Individual)
    programme = keys if isinstance(keys, Programme) else Programme.model_construct(**dict(keys), pool_size=1)
    for name, other in replaced_keys(dict(keys)).items():
        if f"{key}.{name}" in typed:
            instead = f"Set assays.{keys.assay}.{name}" if other == "assay" else "Keep one"
            raise ScenarioError(f"{key}.{name} has no effect, because {key}.{other} takes its place. {instead}.")
    if programme.ct_values and programme.dilution:
        raise ScenarioError(f"{key}.ct_values already says what dilution costs. Remove {key}.dilution, or set it to 0.")
    if keys.confirm:
        assay_named(keys.confirm, assays, f"{key}.confirm")
    if keys.assay:
        assay = assay_named(keys.assay, assays, f"{key}.assay")
        programme = programme.model_copy(update={name: getattr(assay, name) for name in OF_AN_ASSAY})
    largest, size = programme.largest_pool, programme.pool_size
    if isinstance(size, int) and size > people:
        raise ScenarioError(f"{key}.pool_size is {size:,}, but there are only {people:,} people. Lower it.")
    if isinstance(size, int) and largest and size > largest:
        limit = "max_pool_size" if largest == programme.max_pool_size else "min_sensitivity"
        raise ScenarioError(f"{key}.pool_size is {size:,}, but {key}.{limit} allows {largest:,}. Change one.")
    return programme


def assay_names(programmes: Mapping[str, Programme]) -> dict[str, str]:
    """Name the assay of each programme's rounds.

    A programme without an `assay` has values of its own. They are named `default`, or after the part if several do.
    """
    unnamed = [name for name, programme in programmes.items() if not programme.assay]
    return {
        name: programme.assay or (name if len(unnamed) > 1 else ANY_ASSAY) for name, programme in programmes.items()
    }
