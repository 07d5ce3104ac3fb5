"""NumPy archives of arrays."""

import datetime as dt
import io
from contextlib import suppress
from typing import Any

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, read_bytes, zip_members
from riskcfm.market.clock import years_from


def read_archive(path: PathLike, required: set[str], optional: set[str]) -> dict[str, Any] | None:
    """An .npz file's arrays, or None if the file is no such archive."""
    data = read_bytes(path)
    members = zip_members(path, data)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    names = {name.removesuffix(".npy") for name in members}
    if not required <= names <= required | optional:
        raise InputError(
            f"{path} holds {', '.join(sorted(names))}. It needs {', '.join(sorted(required))}"
            + (f", and may hold {', '.join(sorted(optional))}." if optional else ".")
        )
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return {name: archive[name] for name in names}
    except Exception as error:  # a damaged archive fails in zipfile, zlib or NumPy
        raise InputError(f"{path} is damaged, or holds objects. Save plain arrays.") from error


def real_numbers(name: str, values: Any) -> Array:
    """Floats, refusing the dates, booleans and complex numbers that NumPy would convert."""
    array = np.asarray(values)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind in "fiuUS":
        with suppress(ValueError):
            return array.astype(float, copy=False)
    raise InputError(f"{name} holds values of type {array.dtype}. Save it as real numbers.")


def years_of(times: Array, today: dt.date | None) -> Array:
    """An archive's times in years, from numbers of years, durations or dates."""
    if times.dtype.kind not in "mM":
        return real_numbers("times", times)
    unit = np.datetime_data(times.dtype)[0]
    if unit == "generic" or np.isnat(times).any():
        raise InputError("times holds NaT, or durations with no unit. Save it as years.")
    if times.dtype.kind == "m" and unit in ("Y", "M"):
        return times.astype("m8[M]").astype(float) / 12
    if today is None:
        raise InputError(
            f"times is of type {times.dtype}, which the calendar turns into years. "
            "Give --date YYYY-MM-DD, or save it as numbers of years."
        )
    if times.dtype.kind == "m":
        times = np.datetime64(today) + times.astype("m8[D]")
    return years_from(today, times.astype("M8[D]"))
