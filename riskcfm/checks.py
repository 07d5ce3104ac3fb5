"""Checks of arguments that every layer shares. Each returns the value in its working form."""

import datetime as dt
import math
from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskcfm.errors import InputError

Array = NDArray[Any]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The years that QuantLib's calendars cover. A history needs no calendar, so it may start earlier.
FIRST_YEAR, LAST_YEAR = 1902, 2198
FIRST_YEAR_OF_HISTORY = 1600


def finite_array(name: str, values: ArrayLike, ndim: int | None = None) -> Array:
    """Return a read-only view, so that no caller's array is ever changed."""
    try:
        array = np.asarray(values)
        # NumPy would take dates and spans of time as counts of days, and drop imaginary parts.
        if array.dtype.kind in "mMc":
            raise TypeError
        array = np.asarray(array, dtype=float).view()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), but its shape is {array.shape}.")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at index {where}. Give finite numbers.")
    array.flags.writeable = False
    return array


def rising_years(name: str, values: ArrayLike, *, from_zero: bool = False) -> Array:
    """At least one, with none repeated. Only with ``from_zero`` may the first be 0."""
    years = finite_array(name, values, 1)
    starts_well = years.size and (years[0] >= 0 if from_zero else years[0] > 0)
    if not starts_well or (np.diff(years) <= 0).any():
        raise InputError(f"{name} must rise, from {'0 or later' if from_zero else 'above 0'}.")
    return years


def number(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    try:
        if isinstance(value, np.timedelta64 | np.datetime64 | complex):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}.")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}, not {result:g}.")
    if at_least is not None and result < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {result:g}.")
    return result


def count(name: str, value: Any, at_least: int = 1, at_most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")
    if int(value) > at_most:
        raise InputError(f"{name} is {value:,}, past the limit of {at_most:,}.")
    return int(value)


def instance(name: str, value: Any, kind: Any, described: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {described}, not {type(value).__name__}.")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        *others, last = choices
        raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}.")
    return value


def level(name: str, value: Any) -> float:
    result = number(name, value)
    if not 0 < result < 1:
        raise InputError(
            f"{name} must lie strictly between 0 and 1, not {result:g}. For 90%, write 0.9."
        )
    return result


def share(name: str, value: Any) -> float:
    """Like a level, but it may be 0 or 1."""
    result = number(name, value)
    if not 0 <= result <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {result:g}. For 90%, write 0.9.")
    return result


def rate(name: str, value: Any) -> float:
    """An annual effective rate, as a fraction."""
    return number(name, value, above=-1)


def day(name: str, value: Any, first_year: int = FIRST_YEAR) -> dt.date:
    if isinstance(value, np.datetime64):
        value = value.astype("M8[D]").item()
    if isinstance(value, dt.date) and value == value:  # NaT is a date unequal to itself
        result = dt.date(value.year, value.month, value.day)
    else:
        try:
            result = dt.date.fromisoformat(value)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a date such as 2023-01-03, not {value!r}.") from None
    if not first_year <= result.year <= LAST_YEAR:
        raise InputError(
            f"{name} is {result}, but dates must lie in the years {first_year} to {LAST_YEAR}."
        )
    return result


def past_day(name: str, value: Any) -> dt.date:
    return day(name, value, FIRST_YEAR_OF_HISTORY)


def distribution(probabilities: ArrayLike | None, size: int) -> Array:
    """The probabilities of ``size`` scenarios: equal, unless they are given."""
    if probabilities is None:
        return np.full(size, 1 / size)
    given = finite_array("probabilities", probabilities, 1)
    if given.size != size:
        raise InputError(f"There are {given.size} probabilities for {size} scenarios.")
    if given.min() < 0:
        raise InputError(f"probabilities[{given.argmin()}] is negative: {given.min():g}.")
    # Numbers that were normalised in single precision miss 1 by the rounding of their sum.
    is_single = np.array_equal(given, given.astype(np.float32))
    if abs(given.sum() - 1) > (min(1.2e-7 * size, 1e-4) if is_single else 1e-8):
        raise InputError(f"probabilities sum to {given.sum():.10g}, not 1. Divide by their sum.")
    return given / given.sum()
