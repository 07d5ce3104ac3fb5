"""Files of scenarios: tables of short rates or of curves, folders, and NumPy archives."""

import datetime as dt
import io
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError, located, notify
from riskcfm.io.curves.layouts import times_of
from riskcfm.io.curves.series import IN_WORDS
from riskcfm.io.files import PathLike, read_bytes, require_path
from riskcfm.io.format import TableFormat, aimed_at, checked_format
from riskcfm.io.paths import curve_table
from riskcfm.io.paths.archives import read_archive, real_numbers, years_of
from riskcfm.io.rate_units import rates
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import FAULT, is_value
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.table import Table
from riskcfm.uncertainty.scenarios import Scenarios, with_parts
from riskcfm.wording import some_of

_TENOR_FILE = re.compile(r"(?:UST_)?(\d{1,3}(?:\.\d+)?)(m|y|)\.(?:csv|tsv|txt|xlsx)", re.I)


def _paths_score(cells: list[str]) -> int:
    if curve_table.heads_curves(cells):
        return 2
    return int(sum(map(is_value, cells)) >= max(2, sum(map(bool, cells)) - 3))


_PATHS = Layout(
    "paths",
    "by their times in years (0, 0.5, 1, ...), with a path in each row below; "
    "or scenario, time and one for each tenor",
    _paths_score,
    name="paths",
)
_ARRAYS = {"short_rates", "states", "curves", "tenors", "prices", "liabilities", "probabilities"}
_ARRAYS |= {"price_index"}


def read_scenarios(
    path: PathLike,
    *,
    liabilities: PathLike | None = None,
    date: dt.date | str | None = None,
    format: TableFormat | None = None,
) -> Scenarios:
    """Read a generator's scenarios: paths of the short rate, or of whole curves.

    Parameters
    ----------
    path : str or path
        One of these. In a table, a column named ``probability`` weights the paths.

        - A table of short rates, with a header of times or dates, and a path in each row.
        - A table of curves, with the columns ``scenario``, ``time`` and one for each tenor.
        - A folder of curves, with a file for each tenor: ``UST_3m.csv`` to ``UST_30y.csv``.
        - An .npz archive of the arguments of ``Scenarios``, by name.
    liabilities : str or path, optional
        A table of the amounts due, with the same times in its header, and a path in each row.
    date : date or "YYYY-MM-DD", optional
        Today, if the times are dates.
    format : TableFormat, optional
        ``curve_kind`` says what the curves' yields are, and ``rate_unit`` their unit in a table.
    """
    format = checked_format(format)
    require_path(path)
    today = None if date is None else checks.day("date", date)
    if os.path.isdir(path):
        given = _of_folder(path, aimed_at(format, "paths"))
    elif arrays := read_archive(path, {"times"}, _ARRAYS):
        given = _of_archive(path, arrays, today, aimed_at(format, "paths"))
    else:
        given = _of_table(Table(path, _PATHS, format), today)
    if liabilities is not None:
        table = Table(liabilities, _PATHS, replace(format, columns=None))
        times, columns = _timed_columns(table, today)
        if times.shape != np.shape(given["times"]) or not np.allclose(times, given["times"]):
            raise InputError(f"{liabilities} must have the same times in its header as {path}.")
        given["liabilities"] = np.column_stack([column.numbers() for column in columns])
    with located(path):
        return Scenarios(**given)


def with_index_paths(
    scenarios: Scenarios | None, path: PathLike, today: dt.date | None, format: TableFormat
) -> Scenarios:
    """A table of the price index, with a header of times and a path in each row."""
    times, columns = _timed_columns(Table(path, _PATHS, replace(format, columns=None)), today)
    levels = np.column_stack([each.numbers() for each in columns])
    with located(path):
        own = Scenarios(times, price_index=levels)
    if scenarios is not None and len(scenarios) != len(own):
        raise InputError(f"{path} has {len(own):,} paths, for {len(scenarios):,} paths of rates.")
    return own if scenarios is None else with_parts(scenarios, inflation=own.inflation)


def _of_archive(
    path: PathLike, arrays: dict[str, Any], today: dt.date | None, format: TableFormat
) -> dict[str, Any]:
    with located(path):
        times = years_of(arrays.pop("times"), today)
        given: dict[str, Any] = {name: real_numbers(name, array) for name, array in arrays.items()}
        given["times"] = times
        if "curves" not in given or format.curve_kind in (None, "continuous"):
            return given
        curve_table.require_yields("An archive", format.curve_kind)
        checked: Any = Scenarios(**given)
    kind = str(format.curve_kind)
    notify(f"{path}: its curves are read as {IN_WORDS[kind]}, as --curve-kind says.")
    return given | {"curves": curve_table.as_continuous(path, kind, checked.tenors, checked.curves)}


def _of_table(table: Table, today: dt.date | None) -> dict[str, Any]:
    if curve_table.holds_curves(table):
        return curve_table.curves_of_table(table, today)
    times, columns = _timed_columns(table, today)
    given = {"times": times, "short_rates": rates(columns)}
    if weights := table.find(curve_table.PROBABILITY):
        given["probabilities"] = curve_table.probabilities(weights)
    return given


def _timed_columns(table: Table, today: dt.date | None) -> tuple[Array, list[Column]]:
    columns = [table.column(i) for i, name in enumerate(table.header.cells) if is_value(name)]
    for index, name in enumerate(table.header.cells):
        may_be_a_time = not name or FAULT.fullmatch(name) or re.search(r"\d", name)
        is_odd = may_be_a_time and not is_value(name)
        # Whole numbers under such a name are just the paths' labels.
        if is_odd and any(re.search(r"\d[.,]\d|%", row.cell(index)) for row in table.rows):
            raise InputError(
                f"{table.source}, row {table.header.number}: column {index + 1} holds numbers, "
                f"but is headed {name!r}. Head it with its time in years."
            )
    if not columns:
        raise InputError(f"{table.source} has one time only. Give each scenario a row for each.")
    names = [column.name for column in columns]
    header = replace(columns[0], name="header", cells=names, rows=[table.header] * len(names))
    times = times_of(header, today)
    steps = np.diff(times)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            f"{table.source}, row {table.header.number}: the header must be the paths' times, in "
            "order. Add such a row above the paths."
        )
    order = np.argsort(times)
    return times[order], [columns[index] for index in order]


def _of_folder(folder: PathLike, format: TableFormat) -> dict[str, Any]:
    """The American Academy of Actuaries' files: a row a scenario, and a column a month."""
    curve_table.require_yields(folder, format.curve_kind)
    files = _tenor_files(Path(folder))
    tenors, (first, *others) = np.array(list(files)), files.values()
    shortest = _months_of(first, format)
    needed = 2.0 * shortest.nbytes * tenors.size
    capacity.require_memory(needed, f"The scenarios in {folder}", "Generate fewer.")
    yields = np.empty((*shortest.shape, tenors.size))
    yields[..., 0] = shortest
    for index, file in enumerate(others, start=1):
        values = _months_of(file, format)
        if values.shape != shortest.shape:
            raise InputError(
                f"{file} has {len(values):,} scenarios of {values.shape[1]} months, but "
                f"{first.name} has {len(shortest):,} of {shortest.shape[1]}. Generate both anew."
            )
        yields[..., index] = values
    kind, months = format.curve_kind or "par", yields.shape[1]
    notify(
        f"{folder}: {some_of([file.name for file in files.values()], 10)} are read as "
        f"{IN_WORDS[kind]} of {len(yields):,} scenarios, in months 0 to {months - 1}."
    )
    curves = curve_table.as_continuous(folder, kind, tenors, yields)
    return {"times": np.arange(months) / 12, "tenors": tenors, "curves": curves}


def _tenor_files(folder: Path) -> dict[float, Path]:
    try:
        names = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    files: dict[float, Path] = {}
    for file in names:
        if (match := _TENOR_FILE.fullmatch(file.name)) and float(match[1]):
            tenor = float(match[1]) / (12 if match[2].lower() == "m" else 1)
            if files.setdefault(tenor, file) != file:
                raise InputError(f"{files[tenor]} and {file.name} are of one tenor. Keep one.")
    if not files:
        raise InputError(
            f"{folder} is a folder with no file for a tenor, such as UST_3m.csv or UST_10y.csv. "
            "Name the folder that holds them, or a file of scenarios."
        )
    return dict(sorted(files.items()))


def _months_of(file: Path, format: TableFormat) -> Array:
    """A tenor's rates as fractions, by scenario and month."""
    values = None if format.rate_unit == "percent" else _plain_fractions(read_bytes(file))
    if values is not None:
        return values
    # The slow way, for a file that a spreadsheet has saved, or that has a fault to name.
    layout = Layout("a tenor's scenarios", "by month from 0", _counts_months, _numbered_months)
    table = Table(file, layout, format)
    months = [index for index, name in enumerate(table.header.cells) if name.isdecimal()]
    columns = [column for column in map(table.column, months) if any(column.cells)]
    if columns[0].cells == [str(number + 1) for number in range(len(table.rows))]:
        del columns[0]  # the scenarios' numbers
    if len(columns) < 2:
        raise InputError(f"{file} needs a column for each month from 0, and a row a scenario.")
    values = rates(columns)
    if (too_large := np.abs(values) >= 1).any():
        position, month = np.argwhere(too_large)[0].tolist()
        raise columns[month].error(position, "is too large a rate. Check it, and --rate-unit.")
    return values


def _plain_fractions(data: bytes) -> Array | None:
    """The quick way, for files of millions of numbers, as the generator wrote them."""
    try:
        with warnings.catch_warnings(action="error"):
            values = np.loadtxt(io.BytesIO(data), delimiter=",", comments=None, ndmin=2)
    except (ValueError, Warning):
        return None
    sizes = np.abs(values)
    are_fractions = sizes.max() < 1 and np.median(sizes[:, 0]) < 0.25
    return values if values.shape[1] > 1 and are_fractions else None


def _counts_months(cells: list[str]) -> int:
    months = [cell for cell in cells if numbers.digits(cell)]
    return int(len(months) > 1 and months == [str(month) for month in range(len(months))])


def _numbered_months(cells: list[str]) -> list[str] | None:
    is_rates = sum(bool(numbers.digits(cell)) for cell in cells) > 1 and not _counts_months(cells)
    return [str(index + 1) for index in range(len(cells))] if is_rates else None
