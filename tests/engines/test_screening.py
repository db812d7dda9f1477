"""Repeated rounds of pooled tests, against independent programs and theory."""

import numpy as np
import pytest

import epikit
from epikit.pooling import Assay
from epikit.report.screening import clearing_round
from epikit.runtime.streams import streams
from epikit.steps.pool_counts import new_samples, read_pools
from tests.pooling.people import pool_everyone, screen
from tests.support import as_kernel, assert_mean, assert_same_distribution, assert_same_numbers, assert_share

# The large-population limit for Shanghai, from an independent program: round, QI, QS, NI, pool size, tests.
REFERENCE = {
    2: [(1, 12946, 7, 12013, 21, 2308941), (2, 18128, 9, 7225, 23, 2146573),
        (5, 16214, 8, 1581, 25, 1927299), (10, 6599, 5, 126, 26, 1855982)],
    3: [(1, 11328, 10, 14015, 21, 2308941), (2, 15862, 13, 9835, 22, 2190311),
        (5, 13648, 11, 3411, 25, 1980341), (10, 4631, 5, 587, 26, 1870161)],
    4: [(1, 9709, 12, 15016, 21, 2308941), (2, 13112, 16, 11285, 22, 2210694),
        (5, 10368, 13, 4808, 24, 2014405), (10, 3312, 5, 1168, 26, 1887059)],
}  # fmt: skip


@pytest.mark.parametrize(("every", "clearing"), [(2, 24), (3, 33), (4, 40)])
def test_shanghai_matches_the_large_population_limit(every, clearing):
    result = epikit.run(model="screening", testing={"every": every, "rounds": 45}, replicates=2000)
    for number, *states, size, tests in REFERENCE[every]:
        after = result.sel(day=number * every)
        for name, expected in zip(("QI", "QS", "NI"), states, strict=True):
            assert_mean(after["people"].sel(compartment=name), expected, rounding=0.5)
        assert after["pool_size"].median() == size
        assert_mean(after["tests"], tests, rounding=0.5)
    # A round takes a quarter or more off the 5% uncleared, which is over 2.5 standard errors.
    assert abs(clearing_round(result) - clearing) <= 1


@as_kernel
def flagged(stream, errors, samples, counts, size):
    results = np.empty((20_000, len(counts)))
    for row in results:
        samples.taken[:] = counts
        read_pools(stream, errors, samples, size)
        row[:] = samples.flagged
    return results


@pytest.mark.parametrize("errors", ["per_test", "per_sample"])
@pytest.mark.parametrize(("counts", "size"), [((3, 4, 40), 6), ((40, 30, 233), 3)], ids=["few", "many"])
def test_pools_drawn_from_counts_are_those_of_people(errors, counts, size):
    assay, detectability = Assay(0.9, 0.93, errors, 0.1), np.array([1, 0.4, 0])
    rng = np.random.default_rng(0)
    people = rng.permuted(np.tile(np.repeat(detectability, counts), (20_000, 1)), axis=1)
    caught = pool_everyone(rng, people, assay, size)
    expected = np.transpose([(caught & (people == level)).sum(axis=1) for level in detectability])
    drawn = flagged(streams(0, 1)[0], assay.for_kernels, new_samples(detectability), np.array(counts), size)
    for weights in (*np.eye(3), [1, 1, 1], [size, size, -1]):
        assert_same_distribution(drawn @ weights, expected @ weights)
        assert_same_distribution(
            *((sample @ weights - (expected @ weights).mean()) ** 2 for sample in (drawn, expected))
        )


@pytest.mark.parametrize(
    ("errors", "cases", "every", "delay", "compound"),
    [
        ("per_test", 8, 3, 0.5, False),
        ("per_sample", 8, 3, 0.5, False),
        ("per_sample", 40, 4, 0.5, False),
        ("per_test", 8, 3, 0.5, True),
        ("per_sample", 4, 6, 1.7, True),
    ],
    ids=["linear per test", "linear per sample", "linear overrun", "compounded", "compounded long delay"],
)
def test_a_small_town_matches_a_simulation_of_people(errors, cases, every, delay, compound):
    assay, rng = Assay(0.8, 0.97, errors), np.random.default_rng(0)
    expected = np.array([screen(rng, 103, cases, assay, 10, every, delay, 3, compound) for _ in range(3000)])
    testing = vars(assay) | {"pool_size": 10, "every": every, "delay": delay, "rounds": 3}
    town = {"size": 103, "infected": cases}
    result = epikit.run(
        f"model.compound={compound}", model="screening", population=town, testing=testing, replicates=20_000
    )
    drawn = [*result["people"].values[:, -1, :3].T, result["total_tests"], result["healthy_held"].sum("day")]
    for ours, theirs in zip(drawn, expected.T, strict=True):
        assert_same_distribution(ours, theirs)
        assert_same_distribution((ours - theirs.mean()) ** 2, (theirs - theirs.mean()) ** 2)


@pytest.mark.parametrize(
    ("overrides", "lead"),
    [
        ("testing.rounds=40", "After 2"),
        ("testing.rounds=3", "Screening does not clear the 24 million people"),
        ("population.infected=0 testing=ideal", "No case is at large"),
        ("population.size=50 population.infected=50 testing=ideal", "After 1 round, 2 days"),
        ("-m testing.every=2,3,4", "- Testing every 2 days: After"),
    ],
)
def test_the_summary_says_whether_and_when_the_city_is_clear(command, overrides, lead):
    status, out, _ = command("model=screening", "replicates=50", *overrides.split())
    assert status == 0
    assert out.rpartition("=== ")[2].startswith(lead)


USELESS = "testing.sensitivity=0 testing.specificity=1 testing.pool_size=10"


def run(overrides, replicates=100):
    return epikit.run("model=screening", *overrides.split(), replicates=replicates)


def at_large(result):
    return result["people"].sel(compartment="NI").values


@pytest.mark.parametrize(("every", "delay"), [(1, 0), (1, 0.5), (3, 0.3), (4, 2), (7, 1.25), (10, 0.5)])
@pytest.mark.parametrize(("infections", "recovery"), [(0.5, 0.1), (0.1, 0.3), (1.2, 1)])
def test_compounded_cases_grow_by_infections_less_recoveries_each_day(every, delay, infections, recovery):
    result = run(
        f"{USELESS} model.compound=true model.infections_per_day={infections} model.recovery_per_day={recovery} "
        f"testing.every={every} testing.delay={delay} testing.rounds=1 population.size=1e9 population.infected=1000",
        replicates=2000,
    )
    assert_mean(at_large(result)[:, 1], 1000 * (1 + infections - recovery) ** every)


def test_a_compounded_case_dies_out_as_a_branching_process_does():
    result = run(f"{USELESS} population.infected=1 testing.every=5 testing.delay=0 testing.rounds=2", 20_000)
    extinct = 0
    for _ in range(10):
        extinct = (0.1 + 0.9 * extinct) * np.exp(0.5 * (extinct - 1))
    assert_share(at_large(result)[:, -1] == 0, extinct)


@pytest.mark.parametrize("every", [1, 2, 3, 4, 5, 7, 10, 30])
@pytest.mark.parametrize(("infections", "recovery"), [(0.5, 0.1), (0.5, 0.3), (0.5, 0.45), (0.12, 0.1), (3, 1)])
def test_a_useless_test_never_clears_a_growing_outbreak(every, infections, recovery):
    rates = f"model.infections_per_day={infections} model.recovery_per_day={recovery}"
    cases = at_large(run(f"{rates} testing.sensitivity=0 testing.every={every}", replicates=10))
    assert (cases[:, -1] > cases[:, 0]).all()


@pytest.mark.parametrize("overrides", ["testing.every=10", "testing.every=7", "testing.every=4 model.compound=true"])
def test_compounded_rounds_of_four_days_or_more_do_not_clear_shanghai(overrides):
    assert at_large(run(overrides)).min() >= 20_000


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ("testing.every=5", "rounds of up to 4 days"),
        ("testing.every=4 model.recovery_per_day=0.3", "100% of cases recover"),
        ("testing.every=4 model.recovery_per_day=0.2", "80% of cases recover"),
        ("testing.every=2 model.recovery_per_day=0.3", "even with no testing"),
    ],
)
def test_compounding_that_was_not_asked_for_has_a_note(overrides, reason):
    unasked, asked = run(overrides, 10), run(f"{overrides} model.compound=true", 10)
    assert reason in unasked.attrs["notes"]
    assert not asked.attrs["notes"]
    assert_same_numbers(unasked, asked)


@pytest.mark.parametrize("delay", [0, 0.5, 1, 2])
def test_the_studys_rates_keep_the_linear_rule_at_any_delay(delay):
    result = run(f"{USELESS} testing.every=4 testing.delay={delay} testing.rounds=1")
    assert_mean(at_large(result)[:, 1], 20_000 * (1 + delay / 2) ** 2 * (3 - delay) * 0.6)


def test_a_run_is_compounded_from_the_round_in_which_the_linear_chance_passes_one():
    long, short = (run(f"{USELESS} testing.rounds={rounds}", count) for rounds, count in ((30, 20), (5, 10)))
    assert "In every run" in long.attrs["notes"]
    assert not short.attrs["notes"]
    assert (at_large(long)[:10, :6] == at_large(short)).all()


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ("testing.every=1", ""),
        ("testing.every=2", ""),
        ("testing.every=4 testing=ideal", ""),
        ("testing.every=4 testing.rounds=5", ""),
        ("testing.every=3", "day by day, screening does not clear the cases in 60 rounds"),
        ("testing.every=3 testing.rounds=200", "day by day, screening clears the cases in about"),
        ("testing.every=4", "day by day, screening does not clear the cases, and the outbreak grows"),
        ("testing.every=4 model.compound=true", "(model.compound=false), which is coarser, screening clears"),
        ("model.infections_per_day=0.05", "dies out even with no testing"),
    ],
)
def test_a_note_says_where_the_two_rules_disagree(overrides, note):
    notes = run(overrides, replicates=2000).attrs["notes"]
    assert note in notes if note else not notes


def test_a_note_says_that_screening_stores_no_samples():
    assert "same_sample has no effect" in run("testing.retest=same_sample", replicates=20).attrs["notes"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("testing.every=10 testing.sensitivity=0", ["does not clear", "not falling", "compounded day by day"]),
        ("testing.rounds=3", ["or for longer"]),
        ("testing.every=4", ["This answer may be too hopeful", "Note: This answer holds only under"]),
        (
            "-m testing.every=1,4,7",
            ["(testing every 4 days): This answer holds only", "(testing every 7 days): Infection and"],
        ),
    ],
)
def test_the_summary_carries_the_notes_and_fitting_advice(command, overrides, words):
    _, out, _ = command("model=screening", "replicates=50", "figures=false", *overrides.split())
    for phrase in words:
        assert phrase in " ".join(out.split())
