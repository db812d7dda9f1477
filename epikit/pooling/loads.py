"""How an assay's limit of detection meets a viral load. The engines compile these same functions.

Loads and limits are in log10 copies a ml.
"""

import math

NO_VIRUS = -math.inf  # the load of a sample without any
UNDETECTABLE = 1e-300  # the detectability of a sample that has virus, but too little. It gives no false positive


def chance_above(load: float, limit: float, spread: float) -> float:
    """Return Φ((load − limit) / spread): the chance that a load passes a limit, where the two vary by `spread`."""
    if spread == 0:
        return 1.0 if load >= limit else 0.0
    return 0.5 * math.erfc((limit - load) / (spread * math.sqrt(2)))


def detectability_of(load: float, limit: float, spread: float) -> float:
    """Return the detectability of a sample. It is 0 only without virus, which is how engines tell the two apart."""
    return 0.0 if load == NO_VIRUS else max(chance_above(load, limit, spread), UNDETECTABLE)
