"""Read the unit in which a heading counts people, such as thousands or 万人."""

import math
import re

import numpy as np

from epikit.inputs.tables.layout import heading

_WORDS = {
    r"thousands?|tausend|tsd|milliers?|千": 1000,
    r"millions?|millionen|millones|mio|mln|mn": 10**6,
    r"billions?": 10**9,
    r"hundreds?|百": 100,
    r"tens?|十": 10,
    r"lakhs?": 10**5,
    r"crores?": 10**7,
    r"万|萬": 10**4,
    r"亿|億": 10**8,
}
_POWER_OF_TEN = re.compile(r"(?<!\d)(10*(?:_000)*|000(?:_000)*)(?!\d)")


def is_rate(name: str) -> bool:
    """Return whether a heading counts people per so many, as in "per 1,000"."""
    return bool(re.search(r"(^|_)(per|pro|je)_?(10|thousand|million)|每", heading(name)))


def people_per_unit(name: str, numbers: np.ndarray) -> int:
    """Return the people that 1 stands for under this heading, as 10,000 for "population (10 thousand)"."""
    # The United Nations' PopTotal is in thousands. Others write pop_total too, but for whole people.
    if heading(name) == "poptotal" or (heading(name) == "pop_total" and (numbers % 1).any()):
        return 1000
    name = heading(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    unit = math.prod(
        size
        for words, size in _WORDS.items()
        if re.search(rf"((?<![a-z])|(?=thousand|million))({words})(?![a-z])", name)
    )
    for match in _POWER_OF_TEN.finditer(name):
        zeros = match[1].count("0")
        multiplies_a_word = unit > 1 and re.match(rf"_?({'|'.join(_WORDS)})", name[match.end() :])
        if multiplies_a_word or (unit == 1 and zeros >= 3):
            return unit * 10**zeros
    return unit if unit >= 100 else 1
