"""Parse dates in the forms that people write: in numbers or with month names, in English, German or Chinese."""

import datetime
import re
from collections.abc import Iterable

from epikit.inputs.tables.numbers import normalized_cell

ORDERS = ("dmy", "mdy", "ymd")

_EXCEL_DAY_0 = datetime.datetime(1899, 12, 30)
_MONTHS = ["jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"]
_MONTH_OF = {start: month for month, starts in enumerate(_MONTHS, 1) for start in starts.split()}
_WEEKDAY = re.compile(r"^(mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*\.?,? +|,? *\(?(星期|周).\)?$")
_TIME = re.compile(
    r"[ t,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(?:z|utc|[-+]\d\d:?\d\d)?$", re.ASCII
)
_PART = r"(\d{1,4}|[a-zä]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(rf"{_PART}([-/., 年]+){_PART}[-/., 月]+(\d{{1,4}})[日号.]?", re.ASCII)


def to_time(text: str, order: str | None = None) -> datetime.datetime | None:
    """Parse a date and its time of day, if any. Return None if the text is not a date.

    `order` matters only where the text leaves the order of day, month and year open.
    """
    text = _WEEKDAY.sub("", normalized_cell(text[:60]).lower())
    time_of_day = datetime.timedelta()
    if time := _TIME.search(text):
        hour = int(time[1])
        if time[4]:  # a.m. or p.m.
            hour = hour % 12 + (12 if time[4] == "p" else 0)
        time_of_day = datetime.timedelta(hours=hour, minutes=int(time[2]), seconds=int(time[3] or 0))
        text = text[: time.start()]
    if re.fullmatch(r"(19|20)\d{6}", text, re.ASCII):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not (match := _DATE.fullmatch(text)):
        return None
    parts = [match[1], match[3], match[4]]
    if (parts[0].isdigit() and len(parts[0]) == 4) or "年" in match[2]:
        order = "ymd"
    elif not parts[0].isdigit() or not parts[1].isdigit():
        order = "dmy" if parts[0].isdigit() else "mdy"
    elif order is None and "." in match[2]:
        order = "dmy"
    if order is None:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        full_year = int(year) + {2: 1900 if int(year) >= 69 else 2000, 4: 0}[len(year)]
        date = datetime.datetime(full_year, int(month) if month.isdigit() else _MONTH_OF[month[:3]], int(day))
    except (ValueError, KeyError):
        return None
    return date + time_of_day if 1700 <= full_year <= 2200 else None


def is_date(text: str) -> bool:
    return any(to_time(text, order) for order in ORDERS)


def from_excel_serial(value: float | None) -> datetime.datetime | None:
    """Convert Excel's day count to a date. Return None outside the years 1954 to 2119."""
    return _EXCEL_DAY_0 + datetime.timedelta(seconds=round(value * 86400)) if value and 2e4 <= value <= 8e4 else None


def likely_orders(texts: Iterable[str]) -> list[str | None]:
    """Return the orders of day, month and year that fit these dates and give different results.

    The order None means that the dates need none. If no order fits every date, return the one that fits most.
    """
    texts = [text for text in texts if is_date(text)]
    readings = {order: [to_time(text, order) for text in texts] for order in (None, *ORDERS)}
    fitting = {order: [date for date in dates if date] for order, dates in readings.items() if all(dates)}
    if not fitting:
        return [max(readings, key=lambda order: sum(map(bool, readings[order])))]
    if not texts:
        return [None]
    # 13/04/22 also reads as 22 April 2013. That counts only if it brings the dates closer together.
    spans = {order: max(dates) - min(dates) for order, dates in fitting.items()}
    if "ymd" in spans and any(span <= spans["ymd"] for order, span in spans.items() if order != "ymd"):
        del fitting["ymd"]
    if None in fitting:
        fitting.pop("mdy", None)  # dates with dots have the day first
    # Of the orders that give the same dates, keep the first.
    order_by_result = {tuple(dates): order for order, dates in reversed(fitting.items())}
    return list(order_by_result.values())[::-1]
