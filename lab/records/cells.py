"""The cells of a CSV file: numbers and clock times as people and programs write them."""

import csv
import math
import re

SPACES = " "  # as a delimiter: any run of white space

_GROUPING = r"[ '’\u00a0\u202f]"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:(?:{re.escape(other)}|{_GROUPING})\d{{3}})+(?:{re.escape(mark)}\d*)?"
        rf"|\d+(?:{re.escape(mark)}\d*)?|{re.escape(mark)}\d+)(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d{1,4}[/.-]\d\d?[/.-]\d{1,4})[ T]+)?"
    r"(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([AP]M)?(?:Z|[+-]\d\d:?\d\d)?",
    re.ASCII | re.I,
)
_PLAIN = str.maketrans("０１２３４５６７８９．＋－−", "0123456789.+--")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "infinity", "∞"}
_STATES = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif delimiter == SPACES:
        cells = re.findall(
            r"\S+(?: [(\[]\S*[)\]])?" if line.strip()[:1] not in "([" else r"\S+", line.lstrip("#% ")
        )
    else:
        cells = line.split(delimiter)
    return [cell.strip() if cell.isascii() else cell.strip().translate(_PLAIN) for cell in cells]


def decimal_marks(cell: str) -> str:
    """The decimal marks with which the cell is a number: none, one, or both."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return bool(decimal_marks(cell)) or is_clock(cell) or cell.lower() in _STATES


def is_missing(cell: str) -> bool:
    return cell.lower().lstrip("+-") in _MISSING


def number(cell: str, mark: str) -> float:
    """The cell's value, NaN if it is marked as missing or over range. Raises ValueError for anything else."""
    if _NUMBER[mark].fullmatch(cell):
        return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
    word = cell.lower()
    if word in _STATES:
        return _STATES[word]
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)


def time_of_day(cell: str) -> float:
    """Seconds since midnight. A date before the time is not used: records are shorter than a day."""
    match = _CLOCK.fullmatch(cell)
    if not match:
        raise ValueError(cell)
    hours = int(match[2] or 0)
    if match[5]:
        hours = hours % 12 + (12 if match[5].upper() == "PM" else 0)
    return hours * 3600 + int(match[3]) * 60 + float(match[4].replace(",", "."))
