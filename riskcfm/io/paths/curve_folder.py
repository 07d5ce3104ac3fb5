"""Scenarios of whole curves, in a folder with a file for each tenor."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from riskcfm import capacity
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io import rate_units
from riskcfm.io.curves.series import IN_WORDS
from riskcfm.io.files import PathLike, read_bytes
from riskcfm.io.format import TableFormat
from riskcfm.io.paths.curve_table import as_continuous, require_yields
from riskcfm.io.tables import numbers
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.table import Table
from riskcfm.wording import some_of

_TENOR_FILE = re.compile(r"(?:UST_)?(\d{1,3}(?:\.\d+)?)(m|y|)\.(?:csv|tsv|txt|xlsx)", re.I)


def curves_of_folder(folder: PathLike, format: TableFormat) -> dict[str, Any]:
    """The American Academy of Actuaries' files: a row a scenario, and a column a month."""
    require_yields(folder, format.curve_kind)
    files = _tenor_files(Path(folder))
    tenors, (first, *others) = np.array(list(files)), files.values()
    shortest = _months_of(first, format)
    needed = 2.0 * shortest.nbytes * tenors.size
    capacity.require_memory(needed, f"The scenarios in {folder}", "Generate fewer.")
    rates = np.empty((*shortest.shape, tenors.size))
    rates[..., 0] = shortest
    for index, file in enumerate(others, start=1):
        values = _months_of(file, format)
        if values.shape != shortest.shape:
            raise InputError(
                f"{file} has {len(values):,} scenarios of {values.shape[1]} months, but "
                f"{first.name} has {len(shortest):,} of {shortest.shape[1]}. Generate both anew."
            )
        rates[..., index] = values
    kind, months = format.curve_kind or "par", rates.shape[1]
    notify(
        f"{folder}: {some_of([file.name for file in files.values()], 10)} are read as "
        f"{IN_WORDS[kind]} of {len(rates):,} scenarios, in months 0 to {months - 1}."
    )
    curves = as_continuous(folder, kind, tenors, rates)
    return {"times": np.arange(months) / 12, "tenors": tenors, "curves": curves}


def _tenor_files(folder: Path) -> dict[float, Path]:
    try:
        names = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    files: dict[float, Path] = {}
    for file in names:
        if (found := _TENOR_FILE.fullmatch(file.name)) and float(found[1]):
            tenor = float(found[1]) / (12 if found[2].lower() == "m" else 1)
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
    columns = [
        table.column(index) for index, name in enumerate(table.header.cells) if name.isdecimal()
    ]
    columns = [column for column in columns if any(column.cells)]
    if columns[0].cells == [str(number + 1) for number in range(len(table.rows))]:
        del columns[0]  # the scenarios' numbers
    if len(columns) < 2:
        raise InputError(f"{file} needs a column for each month from 0, and a row a scenario.")
    values = rate_units.rates(columns)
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
