"""Random draws follow their distributions at every size, and streams do not overlap."""

import numpy as np
import pytest
from scipy import stats

from epikit.runtime.draws import binomial, hypergeometric
from epikit.runtime.streams import DISEASE, POLICY, exponential, streams
from tests.support import P_VALUE, as_kernel, assert_share

DRAWS = 400_000


@as_kernel
def binomials(draws, stream, trials, chance):
    for index in range(len(draws)):
        draws[index] = binomial(stream, trials, chance)


@as_kernel
def hypergeometrics(draws, stream, marked, total, sample):
    for index in range(len(draws)):
        draws[index] = hypergeometric(stream, marked, total, sample)


@as_kernel
def exponentials(draws, stream):
    for index in range(len(draws)):
        draws[index] = exponential(stream)


def assert_follows(draws, cdf):
    """A chi-squared test over up to 60 bins, which reach far into both tails."""
    edges = np.unique(np.quantile(draws, stats.norm.cdf(np.linspace(-3.7, 3.7, 60)), method="lower"))
    edges = edges[edges < draws.max()]
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    assert stats.chisquare(observed, len(draws) * np.diff([0, *cdf(edges), 1])).pvalue > P_VALUE


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (7, 0.5), (39, 0.5), (41, 0.5), (100, 0.93), (300, 0.1), (5000, 0.7), (10**6, 2e-5), (10**6, 0.2),
     (10**10, 1e-10), (10**10, 3e-9), (10**12, 0.4)],
)  # fmt: skip
def test_binomial_draws_are_exact_at_every_size(trials, chance):
    binomials(draws := np.empty(DRAWS, int), streams(0, 1)[0], trials, chance)
    assert_follows(draws, stats.binom(trials, chance).cdf)


@pytest.mark.parametrize(
    ("marked", "total", "sample"),
    [(3, 10, 4), (90, 100, 95), (17, 40, 17), (30, 100, 70), (700, 1000, 400), (20, 10**6, 10**5),
     (55_000, 24 * 10**6, 10**6), (10**6, 10**11, 10**6)],
)  # fmt: skip
def test_hypergeometric_draws_are_exact_at_every_size(marked, total, sample):
    # The whole law, from the ratio of each probability to the one before.
    counts = np.arange(max(0, marked + sample - total), min(marked, sample) + 1)
    k = counts[:-1].astype(float)
    logs = np.cumsum([0, *np.log((marked - k) * (sample - k) / ((k + 1) * (total - marked - sample + k + 1)))])
    cdf = np.cumsum(np.exp(logs - logs.max()))
    hypergeometrics(draws := np.empty(DRAWS, int), streams(0, 1)[0], marked, total, sample)
    assert_follows(draws, lambda edges: cdf[edges - counts[0]] / cdf[-1])


def test_exponential_draws_are_exact_into_the_tail():
    exponentials(draws := np.empty(10 * DRAWS), streams(0, 1)[0])
    assert_follows(draws, stats.expon.cdf)
    assert_share(draws > 9, np.exp(-9))


def test_no_two_seeds_replicates_or_purposes_share_a_stream():
    words = np.concatenate([streams(seed, 100, purpose) for seed in range(5) for purpose in (DISEASE, POLICY)])
    assert len(np.unique(words)) == words.size
