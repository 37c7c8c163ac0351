"""Users' names and our numbers, as text that is safe to show."""

import math
import re

from allocator.estimate import Estimate, format_number
from allocator.report.findings import Terms

# Control codes could drive a terminal or break XML; overrides would reverse the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """The text on one line, with each control code spelt out."""
    line = re.sub(r"\r\n|[\t\n\r]", " ", str(text))
    return _UNPRINTABLE.sub(lambda code: code[0].encode("unicode_escape").decode(), line)


def class_name(name: object, noun: str = "class") -> str:
    """A class in a sentence, where a bare number would read as a figure."""
    return printable(name) if isinstance(name, str) else f"{noun} {name}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: float, noun: str) -> str:
    return f"{quantity(number)} {noun}{'' if number == 1 else 's'}"


def quantity(value: float) -> str:
    """An amount of a resource: whole where it is whole."""
    return f"{int(value):,}" if float(value).is_integer() else format_number(value)


def money(value: float) -> str:
    """A spend, which is exact: to the cent, unless it is whole or tiny."""
    if 0 < abs(value) < 1:
        return f"{value:.4g}"
    return f"{value:z,.2f}".removesuffix(".00")


def level(estimate: Estimate, terms: Terms, prefix: str = "") -> str:
    """A cost with its interval, such as "54.3 (53.6 to 55.0)" or "36.2% (35.9% to 36.5%)"."""
    mean, interval = _parts(estimate, terms, "%" if terms.is_probability else "")
    return f"{mean} ({prefix}{interval})" if interval else mean


def difference(estimate: Estimate, terms: Terms, points: str = "points") -> str:
    """A difference of costs with its interval; between probabilities, in percentage points."""
    mean, interval = _parts(estimate, terms, "")
    if terms.is_probability and not math.isnan(estimate.mean):
        mean += f" {points}"
    return f"{mean} ({interval})" if interval else mean


def duration(seconds: float) -> str:
    """A rough time, in the unit that suits it."""
    for unit, size in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return counted(round(seconds / size), unit)
    return counted(max(round(seconds), 1), "second")


def _parts(estimate: Estimate, terms: Terms, unit: str) -> tuple[str, str]:
    if math.isnan(estimate.mean):
        return "not measured", ""
    scale = 100 if terms.is_probability else 1
    mean, low, high = (scale * end for end in (estimate.mean, estimate.low, estimate.high))
    if not high - low > 1e-12 * abs(mean):  # no interval, or one of rounding error alone
        return format_number(mean) + unit, ""
    texts = [_to_width(value, high - low) + unit for value in (mean, low, high)]
    return texts[0], f"{texts[1]} to {texts[2]}"


def _to_width(value: float, width: float) -> str:
    # The same decimals for a mean and its ends: enough to show two digits of the width.
    decimals = 1 - math.floor(math.log10(width)) if math.isfinite(width) else 0
    if not -9 <= decimals <= 7:
        return format_number(value, width)
    return f"{value:z,.{max(decimals, 0)}f}"
