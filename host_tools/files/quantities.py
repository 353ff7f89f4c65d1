"""Numbers, durations, rates and switches as people type them."""

import math
import numbers
import re
from contextlib import suppress
from typing import Annotated

from pydantic import BeforeValidator

from host_tools.errors import InputError

SECONDS_PER_UNIT = {
    name: seconds
    for seconds, names in (
        (1e-9, "ns nanosecond nanoseconds"),
        (1e-6, "us µs μs usec micros microsecond microseconds"),
        (1e-3, "ms msec msecs millis millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    )
    for name in names.split()
}
SWITCH_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "y", "1", "enabled"), True),
    **dict.fromkeys(("false", "off", "no", "n", "0", "disabled"), False),
}

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[ ',._])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?")
_DURATION_PART = re.compile(r"([\d.,][\d.,' ]*(?:e[+-]?\d+)?) ?([a-zµμ]+)\.? ?")
_LONGEST = 100


def _tidy(text: str) -> str:
    return " ".join(text.replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'").split())


def parse_number(text: object) -> float:
    """A finite number from `1e-3`, `0,5` or `1 234.5`. `1,234` could mean two things, and is refused."""
    if isinstance(text, str):
        number = float(_plain_number(text))
    elif isinstance(text, numbers.Real) and not isinstance(text, bool):
        number = float(str(text))  # by way of text, so that a huge integer becomes inf
    else:
        raise InputError(f"expected a number, not {describe(text)}")
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {number}")
    return number


def _plain_number(text: str) -> str:
    tidy = _tidy(text)
    if _AMBIGUOUS.fullmatch(tidy):
        either = f"{tidy.replace(',', '.')} or {tidy.replace(',', '')}"
        raise InputError(f"{text!r} could mean two things; write {either}")
    if len(tidy) <= _LONGEST and _PLAIN.fullmatch(tidy):
        return tidy.replace(",", ".")
    if grouped := _GROUPED.fullmatch(tidy):
        return tidy.replace(grouped["mark"], "").replace(",", ".")
    raise InputError(f"expected a number, not {describe(text)}")


def parse_duration(text: object) -> float:
    """Seconds from `500ms`, `5 min`, `1,5 h`, `1h 30min` or `00:05:00`. A bare number is seconds."""
    if not isinstance(text, str):
        return parse_number(text)
    tidy = _tidy(text).lower()[:_LONGEST]
    sign = -1.0 if tidy.startswith("-") else 1.0
    body = tidy[1:].lstrip() if tidy.startswith(("+", "-")) else tidy
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", body):
        return sign * (int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", ".")))
    if _PLAIN.fullmatch(body) or _GROUPED.fullmatch(body):
        return sign * parse_number(body)
    parts = _DURATION_PART.findall(body)
    units = {**SECONDS_PER_UNIT, "m": 60.0}
    if not parts or _DURATION_PART.sub("", body) or any(unit not in units for _, unit in parts):
        raise InputError(f"expected a duration such as 500ms, 10s, 5min or 2h, not {describe(text)}")
    seconds = sum(parse_number(amount) * units[unit] for amount, unit in parts)
    return sign * parse_number(f"{seconds:.15g}")  # so that 0.1h is 360, not 360.00000000000006


def parse_rate(text: object) -> float:
    """An amount per second, from `0.5/min`, `30 per hour` or `1/10min`. A bare number is per second."""
    if not isinstance(text, str):
        return parse_number(text)
    amount, *times = re.split(r" ?/ ?| per ", _tidy(text).lower())
    if len(times) <= 1 and (_PLAIN.fullmatch(amount) or _GROUPED.fullmatch(amount)):
        number, time = parse_number(amount), times[0] if times else "s"
        # `1/2` is more likely a half of something unsaid than one in two seconds.
        if re.search(r"[a-zµμ]\.?$", time):
            with suppress(InputError):
                seconds = parse_duration(f"1{time}" if time[0].isalpha() else time)
                if seconds > 0:
                    return parse_number(number / seconds)
    raise InputError(
        f"expected a rate such as 0.5/min, 30/h or 1/10min, with no other unit, not {describe(text)}"
    )


def parse_switch(text: object) -> bool:
    word = str(text).strip().lower()
    if word not in SWITCH_WORDS:
        raise InputError(f"expected on or off (or true or false), not {describe(text)}")
    return SWITCH_WORDS[word]


def format_duration(seconds: float) -> str:
    """A short form, to four digits, that `parse_duration` reads back."""
    size = abs(seconds)
    unit = "ms" if 0 < size < 1 else "s" if size < 120 else "min" if size < 7200 else "h"
    amount = seconds / SECONDS_PER_UNIT[unit]
    return f"{amount:.0f}{unit}" if abs(amount) >= 1000 else f"{amount:.4g}{unit}"


def format_rate(per_second: float) -> str:
    """A short form, to four digits, that `parse_rate` reads back."""
    amounts = {unit: per_second * SECONDS_PER_UNIT[unit] for unit in ("s", "min", "h")[per_second < 1 :]}
    # The first unit in which it is a round number is likely the one that it was written in.
    round_units = (unit for unit, it in amounts.items() if math.isclose(it, float(f"{it:.3g}"), rel_tol=1e-6))
    unit = next(round_units, next(iter(amounts)))
    return f"{float(f'{amounts[unit]:.4g}'):g}/{unit}"


def describe(value: object) -> str:
    """A wrong value, short enough for a message."""
    if value is None:
        return "nothing"
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a set of keys"
    return repr(f"{value[:55]}...") if isinstance(value, str) and len(value) > 58 else repr(value)[:60]


Number = Annotated[float, BeforeValidator(parse_number)]
Duration = Annotated[float, BeforeValidator(parse_duration)]
Rate = Annotated[float, BeforeValidator(parse_rate)]
Switch = Annotated[bool, BeforeValidator(parse_switch)]
