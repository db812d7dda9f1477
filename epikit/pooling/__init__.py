"""The arithmetic of pooled testing, as pure functions.

`prevalence` is the share of people infected. An `Assay` says how the test errs; the default is perfect.
"""

from epikit.pooling.assay import Assay
from epikit.pooling.designs import Design, array, best_designs, dorfman, individual, three_stage
from epikit.pooling.finite import total_tests
from epikit.pooling.prevalence import estimate_prevalence
from epikit.pooling.sizes import best_pool_size, sqrt_rule, tests_per_person

__all__ = [
    "Assay",
    "Design",
    "array",
    "best_designs",
    "best_pool_size",
    "dorfman",
    "estimate_prevalence",
    "individual",
    "sqrt_rule",
    "tests_per_person",
    "three_stage",
    "total_tests",
]
