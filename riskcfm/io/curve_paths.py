"""Scenarios of whole curves: a long table, or a folder with a file for each tenor."""

import datetime as dt
import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from riskcfm import limits
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io import rate_units
from riskcfm.io.curves import layouts
from riskcfm.io.curves.labels import label
from riskcfm.io.curves.series import IN_WORDS, choose, kind_of, read_quotes
from riskcfm.io.files import PathLike, read_bytes
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.market.yields import continuous_rates, no_curve_fits
from riskcfm.wording import some_of

PROBABILITY = "prob(ability)?|weight"
_SCENARIO = r"(scenario|scen|scn|path|trial|sim|simulation|run)( (id|no|num|number))?"
_TIMES = (r"(time|t)( (in )?(years?|months?))?", r"(projection )?(month|year)s?", "date")
_STEP = r"(time ?)?step|period"
_TENOR = r"(maturity|tenor|term)( (in )?(years?|months?))?"
_RATE = f"{layouts.RATE}|{layouts.VALUE}"
_TENOR_FILE = re.compile(r"(?:UST_)?(\d{1,3}(?:\.\d+)?)(m|y|)\.(?:csv|tsv|txt|xlsx)", re.I)
_CURVES_AT_ONCE = 20_000


def heads_curves(cells: list[str]) -> bool:
    """Whether a row names a scenario, a time, and tenors or a column of them."""
    names = [cell for cell in cells if not numbers.digits(cell)]
    if not named_columns(_SCENARIO, "|".join([*_TIMES, _STEP]), least=2)(names):
        return False
    has_tenors = any(map(label, names)) or layouts.rising_numbers(cells)
    return bool(has_tenors or named_columns(_TENOR, _RATE, least=2)(names))


def holds_curves(table: Table) -> bool:
    """Short rates have one row a scenario, and whole curves have one for each of its times."""

    def first(pattern: str) -> list[str]:
        return next((table.column(index).cells for index in table.matching(pattern)), [])

    scenarios, times = first(_SCENARIO), first("|".join([*_TIMES, _STEP]))
    if not scenarios:
        repeats = set(Counter(times).values())
        return len(set(times)) > 1 and len(repeats) == 1 and repeats != {1}
    if len(set(scenarios)) == len(scenarios):
        return False
    if not times:
        notify(
            f"{table.source}: a scenario has several rows, yet each is read as a path of short "
            "rates. If they are whole curves, give --column paths.time=N."
        )
    return len(set(times)) > 1


def curves_of_table(table: Table, today: dt.date | None) -> dict[str, Any]:
    """The arguments of ``Scenarios``, from a row for each scenario and time."""
    scenario, time = table.need("scenario", _SCENARIO), _time_column(table)
    for position, cell in enumerate(scenario.cells):
        if not cell:
            raise scenario.error(position, "names no scenario. Fill it in on every row.")
    labels = {name: number for number, name in enumerate(dict.fromkeys(scenario.cells))}
    path_of = np.array([labels[name] for name in scenario.cells])
    times, time_of = np.unique(layouts.times_of(time, today), return_inverse=True)
    keys, used = path_of * times.size + time_of, {scenario.index, time.index}
    weights = table.find(PROBABILITY)
    used |= {weights.index} if weights else set()

    if table.matching(_RATE) and (tenor := table.find(_TENOR)):
        series = layouts.long(table, tenor, keys, used, None)
    else:
        series = layouts.wide(table, layouts.tenor_labels(table), keys, used)
    chosen = choose(table, series)
    read = read_quotes(table, chosen, kind_of(table, chosen, "par"))

    def place(key: int) -> str:
        path, step = divmod(int(key), times.size)
        return f"{table.source}: scenario {list(labels)[path]} at year {times[step]:.4g}"

    if read.keys.size < len(labels) * times.size:
        absent = np.setdiff1d(np.arange(read.keys.size + 1), read.keys)[0]
        raise InputError(f"{place(absent)} has no curve. Give every scenario the same times.")
    for key, column in np.argwhere(np.isnan(read.rates)):
        raise InputError(f"{place(key)} has no {read.tenors[column]:.4g}-year rate. Fill the gap.")
    rates = read.rates.reshape(len(labels), times.size, -1)
    curves = as_continuous(table.source, read.kind, read.tenors, rates)
    given = {"times": times, "tenors": read.tenors, "curves": curves}
    return given | ({"probabilities": _of_each_path(weights, path_of)} if weights else {})


def _time_column(table: Table) -> Column:
    if column := table.find(*_TIMES):
        return column
    number = table.matching(_STEP)[0] + 1
    raise InputError(
        f"{table.source} does not say how long a step is. Give --column paths.month={number} if "
        f"it is a month, or --column paths.time={number} if it is a year."
    )


def probabilities(weights: Column) -> Array:
    return weights.numbers() / np.where(weights.in_percent, 100, 1)


def _of_each_path(weights: Column, path_of: Array) -> Array:
    values = probabilities(weights)
    firsts = values[np.unique(path_of, return_index=True)[1]]
    for position in np.flatnonzero(values != firsts[path_of]).tolist():
        raise weights.error(position, "differs from the scenario's first row. Repeat that one.")
    return firsts


def as_continuous(source: object, kind: str, tenors: Array, rates: Array) -> Array:
    """Yields of a kind, shaped (scenarios, times, tenors), as continuous zero rates."""
    if tenors.max() > limits.YEARS:
        raise InputError(f"{source}: a tenor of {tenors.max():g} years is past {limits.YEARS}.")
    flat = rates.reshape(-1, tenors.size)
    zeros: Array = np.empty(flat.shape)
    for start in range(0, len(flat), _CURVES_AT_ONCE):
        rows = slice(start, start + _CURVES_AT_ONCE)
        zeros[rows] = continuous_rates(kind, tenors, flat[rows])
    zeros = zeros.reshape(rates.shape)
    for path, step, column in np.argwhere(np.isnan(zeros)):
        problem = no_curve_fits(tenors[column], rates[path, step, column])
        raise InputError(f"{source}, scenario number {path + 1}, curve {step + 1}: {problem}")
    return zeros


def curves_of_folder(folder: PathLike, format: TableFormat) -> dict[str, Any]:
    """The American Academy of Actuaries' files: a row a scenario, and a column a month."""
    files = _tenor_files(Path(folder))
    tenors, (first, *others) = np.array(list(files)), files.values()
    shortest = _months_of(first, format)
    needed = 2.0 * shortest.nbytes * tenors.size
    limits.require_memory(needed, f"The scenarios in {folder}", "Generate fewer.")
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
    for position, month in np.argwhere(np.abs(values) >= 1).tolist():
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
    return (
        values
        if values.shape[1] > 1 and sizes.max() < 1 and np.median(sizes[:, 0]) < 0.25
        else None
    )


def _counts_months(cells: list[str]) -> int:
    months = [cell for cell in cells if numbers.digits(cell)]
    return int(len(months) > 1 and months == [str(month) for month in range(len(months))])


def _numbered_months(cells: list[str]) -> list[str] | None:
    is_rates = sum(bool(numbers.digits(cell)) for cell in cells) > 1 and not _counts_months(cells)
    return [str(index + 1) for index in range(len(cells))] if is_rates else None
