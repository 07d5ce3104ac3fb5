"""Everything that ``--out`` writes."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from riskcfm import checks
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.analysis.comparison import Comparison
from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, require_path, write_files
from riskcfm.io.result_folder import PAGE, in_the_way
from riskcfm.io.saved import to_json
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.pension.policy import Policy
from riskcfm.plan.plan import Plan, buy_list
from riskcfm.report.page import as_html
from riskcfm.report.plots import as_image, plot
from riskcfm.report.spreadsheets import as_csv, as_xlsx
from riskcfm.report.summary import Result, as_record, summarize


def write_report(
    result: Result,
    folder: PathLike,
    *,
    notices: Sequence[str] = (),
    protect: Sequence[PathLike] = (),
    overwrite: bool = False,
) -> list[Path]:
    """Write a result as JSON, CSV, xlsx and one HTML page, and return the files' paths.

    Parameters
    ----------
    result : Plan, Policy, Frontier, Backtest, BalanceSheet or Comparison
    folder : path
        Made if it is not there.
    notices : sequence of str
        For the page and the JSON to list.
    protect : sequence of paths
        Files that must not be replaced, even with ``overwrite``.
    overwrite : bool
        Replace files of the same names, and remove the rest of an earlier result there. Without
        it, either is an error.
    """
    return write_result(result, folder, notices, protect, {}, overwrite=overwrite)


def write_result(
    result: Result,
    folder: PathLike,
    notices: Sequence[str],
    protect: Sequence[PathLike],
    more: dict[str, bytes],
    *,
    overwrite: bool,
) -> list[Path]:
    """``more`` are other files to write with them, all or none."""
    require_path(folder)
    checks.instance("overwrite", overwrite, bool, "True or False")
    for name, listed in (("notices", notices), ("protect", protect)):
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"{name} must be a list, not {type(listed).__name__}.")
    if isinstance(result, Plan):
        # A plan of one's own, or an old one, has none yet. One put together by hand may get none.
        with suppress(InputError):
            (result,) = with_benchmarks(result)
    summary = summarize(result)
    files = {PAGE: as_html(result, summary, notices)}
    facts = [*summary.facts.items(), *summary.mandate.items(), *summary.assumptions.items()]
    sheets = {"Summary": pd.DataFrame(facts, columns=["item", "value"], dtype=object)}
    sheets |= summary.tables | summary.long_tables
    if isinstance(result, Plan):
        sheets["Buy today"] = buy_list(result)
        files |= {"plan.json": to_json(result, notices), "plan.xlsx": as_xlsx(sheets)}
        for name in ("trades", "holdings", "purchases", "cash_flows"):
            files[f"{name}.csv"] = as_csv(getattr(result, name))
        if result.positions is not None:
            files["positions.csv"] = as_csv(result.positions)
    elif isinstance(result, Policy):
        files |= {"policy.json": to_json(result, notices), "policy.xlsx": as_xlsx(sheets)}
        files["policy.csv"] = as_csv(sheets["Policy"])
    elif isinstance(result, BalanceSheet):
        files |= {
            "balance_sheet.json": to_json(result, notices),
            "balance_sheet.xlsx": as_xlsx(sheets),
        }
        for name in ("positions", "key_rates", "cash_flows"):
            files[f"{name}.csv"] = as_csv(getattr(result, name))
    elif isinstance(result, Comparison):
        files |= _files_of("comparison", result, result.figures, sheets, notices)
    elif isinstance(result, Backtest):
        files |= _files_of("backtest", result, result.starts, sheets, notices)
        files["funded_ratios.csv"] = as_csv(result.funded_ratios)
        files["trades.csv"] = as_csv(result.trades)
    else:
        files |= _files_of("frontier", result, result.table, sheets, notices)
        for number, point in enumerate(result.plans, start=1):
            if point is not None:
                kind = "plan" if isinstance(point, Plan) else "policy"
                files[f"{kind}-{number}.json"] = to_json(point)

    files |= more
    earlier = in_the_way(folder, files, protect, overwrite=overwrite)
    write_files(folder, files)
    for path in earlier:
        if path.name not in files:
            _remove(path)
    return [Path(folder) / name for name in files]


def _remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        raise InputError(
            f"The new result is written, but {path} is of the earlier one and cannot be removed: "
            f"{error.strerror}. Delete it."
        ) from None


def _files_of(
    name: str,
    result: Result,
    table: pd.DataFrame,
    sheets: dict[str, pd.DataFrame],
    notices: Sequence[str],
) -> dict[str, bytes]:
    return {
        f"{name}.json": json.dumps(as_record(result, notices), indent=1).encode(),
        f"{name}.xlsx": as_xlsx(sheets),
        f"{name}.csv": as_csv(table),
        f"{name}.png": as_image(plot(result), "png"),
    }
