"""Tell whether the rows that a column's labels stand for are parts of one whole, and which of them is that whole."""

import itertools
import re
from collections.abc import Collection

import numpy as np

from epikit.inputs.tables.layout import heading

_QUALIFIER = r"names?|nom|nombre|denominazione|code|codice|id|fips|pcode|iso|key|en|and|or|of|residence|reporting"
# The headings of places, from the largest kind to the smallest.
_PLACES = (
    r"continent(exp)?|who_region",
    r"countr(y|ies)|territories|nation|land|pays|pa[ií]s|stato|iso3c?|adm(in)?0|国家",
    r"states?|provinces?|provinci[ae]|bundesland|[ck]anton|prefecture|estado|territory|adm(in)?1|省份?",
    r"county|district|d[eé]p(artement)?|(land)?kreis|bezirk|[ul]tla|adm(in)?2",
    r"city|town|municipality|municipio|commune|gemeinde|borough|village|ward|zip|postcode|adm(in)?3|城市|区县?",
    r"hospital|facility|school|site",
)
_ANY_PLACE = r"(sub_?)?r[eé]gione?|area|location|place|zone|geo|jurisdiction|地区"
_SEX = r"sex[eo]?|sesso|gender|geschlecht|性别"
_AGE = r"(age|alter)s?_?(group|grp|gruppe|band|class|range|category)?|年龄组?"
_SETTING = r"setting|layer|location_contact|contact_location"
_UNKNOWN_AGE = re.compile(r"|unknown|unk|unbekannt|missing|na|n/a|not (stated|reported|known)", re.I)
# Rows that differ in one of these are different things.
_NOT_PARTS = re.compile(
    r"(^|_)(indicator|metric|measure|variable|series|target|type|level|outcome|unit|variant|scenario|quantile|horizon"
    r"|disease|pathogen|year|jahr|time|period|version|vintage|issue)s?($|_)"
)
# How far a total may be from the sum of its parts, as a share. Agencies' totals include cases of unknown place.
_NEAR = 0.1
_NEAR_WITHOUT_A_LABEL = 0.3


def _is_named(name: str, words: str) -> bool:
    """Return whether a heading is one of these words, with at most such others as "name" or "code"."""
    return bool(re.fullmatch(rf"(({_QUALIFIER})_?)*({words})(_?({words}|{_QUALIFIER}|region|\d))*", heading(name)))


def is_sex(name: str) -> bool:
    return _is_named(name, _SEX)


def is_place(name: str) -> bool:
    return bool(_ranks(name))


def names_different_things(name: str) -> bool:
    """Return whether a heading says that its labels are indicators, years or the like, which have no sum."""
    return bool(_NOT_PARTS.search(heading(name)))


def is_subdivision(name: str, chosen: Collection[str]) -> bool:
    """Return whether a heading names the settings of contacts, or places within the place of a `chosen` heading."""
    if _is_named(name, _SETTING):
        return True
    return any(_lies_within(name, other) for other in chosen)


def _lies_within(inner: str, outer: str) -> bool:
    """Return whether both headings name places, and the inner kind is the smaller. An "area" may be of any size."""
    inner_ranks, outer_ranks = _ranks(inner), _ranks(outer)
    return bool(inner_ranks and outer_ranks) and max(inner_ranks) > min(outer_ranks)


def _ranks(name: str) -> list[int]:
    """Return the indices in `_PLACES` that a heading may stand for."""
    ranks = [rank for rank, words in enumerate(_PLACES) if _is_named(name, words)]
    if not ranks and _is_named(name, _ANY_PLACE):
        return list(range(len(_PLACES)))
    return ranks


def are_separate_ages(name: str, labels: Collection[str]) -> bool:
    """Return whether a column holds age groups that do not overlap, and besides them only unknown ages."""
    bands = [_ages_in(label) for label in set(labels) if not _UNKNOWN_AGE.fullmatch(label)]
    if not _is_named(name, _AGE) or None in bands:
        return False
    in_order = sorted(filter(None, bands))
    # The bands 0-10 and 10-20 only touch.
    return all(one[0] < other[0] and one[1] <= other[0] for one, other in itertools.pairwise(in_order))


def _ages_in(label: str) -> tuple[float, float] | None:
    """Return the first and last age of a label such as 5-9, A05-A09, <5 or 80+, or None if it is no band."""
    ages = [int(age) for age in re.findall(r"\d{1,3}", label)]
    if len(ages) == 2:
        return ages[0], ages[1]
    if len(ages) != 1:
        return None
    if re.search(r"<|≤|under|unter|less|以下", label, re.I):
        return 0, ages[0]
    if re.search(r"[+>≥]|plus|over|older|以上", label, re.I):
        return ages[0], np.inf
    return ages[0], ages[0]


def likely_whole(
    name: str, labels: list[str], key_of_row: np.ndarray, values: np.ndarray, chosen_labels: Collection[str]
) -> str | None:
    """Return the label whose rows seem to be the total of the other labels' rows, or None.

    It is the largest, and either near the sum of the rest, key by key, or the name of the place that was chosen.
    """
    names, label_of_row = np.unique(labels, return_inverse=True)
    amounts = np.nan_to_num(values).reshape(len(labels), -1).sum(axis=1)
    sums = np.bincount(label_of_row, amounts)
    largest = str(names[sums.argmax()])
    if largest.casefold() in chosen_labels:
        return largest
    if largest and len(names) < 3:
        return None  # two parts may well be alike
    if is_sex(name) and np.sort(sums)[-2] > 0.75 * sums.max():
        return None  # and so are men and women, beside a few of unknown sex
    is_own = label_of_row == sums.argmax()
    own, rest = np.bincount(key_of_row, amounts * is_own), np.bincount(key_of_row, amounts * ~is_own)
    in_both = (np.bincount(key_of_row, is_own) > 0) & (np.bincount(key_of_row, ~is_own) > 0)
    if 4 * np.sum(in_both & (2 * own < rest)) > np.sum(in_both & (rest > 0)):
        return None  # a total is seldom far below its parts, but a part that grew to be half of the whole often was
    tolerance = _NEAR if largest else _NEAR_WITHOUT_A_LABEL
    return largest if np.abs(own - rest)[in_both].sum() < tolerance * rest[in_both].sum() else None
