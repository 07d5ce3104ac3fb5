"""Scenarios of whole curves, in a table with a row for each scenario and time."""

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import capacity
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.io.curves import layouts
from riskcfm.io.curves.labels import DISCOUNT, label
from riskcfm.io.curves.series import choose, kind_of, read_quotes
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.zero_rates import continuous_rates, no_curve_fits

PROBABILITY, _SCENARIO = words("paths.probability"), words("paths.scenario")
_TIMES = (words("paths.time"), words("paths.period"), "date")
_STEP = words("paths.step")
_WHEN = "|".join([*_TIMES, _STEP])
_TENOR = words("curve.tenor")
_RATE = f"{layouts.RATE}|{layouts.VALUE}|{layouts.FACTOR}"
_CURVES_AT_ONCE = 20_000


def heads_curves(cells: list[str]) -> bool:
    """Whether a row names a scenario, a time, and tenors or a column of them."""
    names = [cell for cell in cells if not numbers.digits(cell)]
    if not named_columns(_SCENARIO, _WHEN, least=2)(names):
        return False
    has_tenors = any(map(label, names)) or layouts.rising_numbers(cells)
    return bool(has_tenors or named_columns(_TENOR, _RATE, least=2)(names))


def holds_curves(table: Table) -> bool:
    """Whether scenarios have a row for each time, as curves do and short rates do not."""

    def first(pattern: str) -> list[str]:
        return next((table.column(index).cells for index in table.matching(pattern)), [])

    scenarios, times = first(_SCENARIO), first(_WHEN)
    if not scenarios:
        repeats = set(Counter(times).values())
        return len(set(times)) > 1 and len(repeats) == 1 and repeats != {1}
    if len(set(scenarios)) == len(scenarios):
        return False
    if not times:
        name = table.header.cells[table.matching(_SCENARIO)[0]]
        raise table.error(
            "a scenario has several rows. If they are whole curves, give --column paths.time=N. "
            f'If each is a path of short rates, give --drop "paths.{name}".'
        )
    return len(set(times)) > 1


def curves_of_table(table: Table, today: dt.date | None) -> dict[str, Any]:
    """The arguments of ``Scenarios``, from a row for each scenario and time."""
    scenario, time = table.need("scenario", _SCENARIO), _time_column(table)
    unnamed = [not cell for cell in scenario.cells]
    scenario.refuse(unnamed, "names no scenario. Fill it in on every row.")
    path_of, labels = pd.factorize(np.array(scenario.cells))
    times, time_of = np.unique(layouts.times_of(time, today), return_inverse=True)
    keys, used = path_of * times.size + time_of, {scenario.index, time.index}
    if weights := table.find(PROBABILITY):
        used.add(weights.index)

    if table.matching(_RATE) and (tenor := table.find(_TENOR)):
        series = layouts.long(table, tenor, keys, used, None)
    else:
        series = layouts.wide(table, layouts.tenor_labels(table), keys, used)
    chosen = choose(table, series)
    read = read_quotes(table, chosen, kind_of(table, chosen, "par"))

    def place(key: int) -> str:
        path, step = divmod(int(key), times.size)
        return f"{table.source}: scenario {labels[path]} at year {times[step]:.4g}"

    if read.keys.size < len(labels) * times.size:
        absent = np.setdiff1d(np.arange(read.keys.size + 1), read.keys)[0]
        raise InputError(f"{place(absent)} has no curve. Give every scenario the same times.")
    if (gaps := np.isnan(read.rates)).any():
        key, column = np.argwhere(gaps)[0]
        raise InputError(f"{place(key)} has no {read.tenors[column]:.4g}-year rate. Fill the gap.")
    rates = read.rates.reshape(len(labels), times.size, -1)
    curves = as_continuous(table.source, read.kind, read.tenors, rates)
    given = {"times": times, "tenors": read.tenors, "curves": curves}
    if weights:
        given["probabilities"] = _of_each_path(weights, path_of)
    return given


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
    differs = values != firsts[path_of]
    weights.refuse(differs, "differs from the scenario's first row. Repeat that one.")
    return firsts


def require_yields(source: object, kind: str | None) -> None:
    if kind == DISCOUNT:
        raise InputError(
            f"{source} is read as yields. Scenarios of discount factors go in one table, with the "
            "columns scenario, time and one for each tenor."
        )


def as_continuous(source: object, kind: str, tenors: Array, rates: Array) -> Array:
    """Yields of a kind, shaped (scenarios, times, tenors), as continuous zero rates."""
    if tenors.max() > capacity.YEARS:
        raise InputError(f"{source}: a tenor of {tenors.max():g} years is past {capacity.YEARS}.")
    flat = rates.reshape(-1, tenors.size)
    zeros: Array = np.empty(flat.shape)
    for start in range(0, len(flat), _CURVES_AT_ONCE):
        rows = slice(start, start + _CURVES_AT_ONCE)
        zeros[rows] = continuous_rates(kind, tenors, flat[rows])
    zeros = zeros.reshape(rates.shape)
    if (unfitted := np.isnan(zeros)).any():
        path, step, column = np.argwhere(unfitted)[0]
        problem = no_curve_fits(tenors[column], rates[path, step, column])
        raise InputError(f"{source}, scenario number {path + 1}, curve {step + 1}: {problem}")
    return zeros
