"""Statistics over replicates that both tasks and reports use."""

import math

_Z = 1.959964  # of a two-sided 95% interval


def share_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a probability."""
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    margin = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - margin if successes else 0.0), (centre + margin if successes < trials else 1.0)
