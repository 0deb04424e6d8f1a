"""Lists and ranges of numbers, as options give them."""

import math

from gswt.errors import InputError


def numbers(text: str, flag: str, example: str = "25,50,100") -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: give numbers with commas, as in {example}.") from None


def whole_numbers(text: str, flag: str) -> list:
    """A fraction stays as it is, for the library to refuse."""
    return [int(value) if value.is_integer() else value for value in numbers(text, flag)]


def period_list(text: str | None) -> list[float] | None:
    """From T1,T2,... or FIRST:LAST:STEP."""
    if text is None:
        return None
    parts = numbers(text.replace(":", ","), "--periods")
    if ":" not in text:
        return parts
    if len(parts) != 3 or not (parts[2] > 0 and 0 <= (parts[1] - parts[0]) / parts[2] < 1e4):
        raise InputError(f"--periods {text}: a range is FIRST:LAST:STEP, as in 5:40:1.")
    first, last, step = parts
    return [round(first + i * step, 9) for i in range(int((last - first) / step + 1e-6) + 1)]


def listed_periods(period: float | None, periods: str | None) -> list[float]:
    """Those of --period and --periods together."""
    listed = period_list(periods) or []
    return listed if period is None or period in listed else [period, *listed]


def damping_list(text: str, flag: str) -> list[float]:
    """From A,B,... or LOW:HIGH:N, which is N values in equal ratios."""
    import numpy as np

    parts = numbers(text.replace(":", ","), flag, "1,10,100, or a range as in 1e3:1e7:17")
    if ":" not in text:
        return parts
    if len(parts) != 3 or not 0 < parts[0] < parts[1] < math.inf or parts[2] not in range(2, 1001):
        raise InputError(f"{flag} {text}: a range is LOW:HIGH:N, as in 1e3:1e7:17; N is 2 to 1000.")
    return [float(f"{value:.4g}") for value in np.geomspace(parts[0], parts[1], int(parts[2]))]
