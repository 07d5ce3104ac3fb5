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
from riskcfm.analysis.traced import Frontier
from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, require_path, write_files
from riskcfm.io.result_folder import PAGE, in_the_way
from riskcfm.io.saved import to_json
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.pension.policy import Policy
from riskcfm.plan.plan import Plan
from riskcfm.report.page import as_html
from riskcfm.report.pension import policy_table
from riskcfm.report.plots import as_image, plot
from riskcfm.report.spreadsheets import as_csv, as_xlsx
from riskcfm.report.summary import Result, as_record, summarize


def write_report(
    result: Result,
    folder: PathLike,
    *,
    title: str | None = None,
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
    title : str, optional
        A heading for the page and the workbook, such as the fund's name.
    notices : sequence of str
        For the page, the workbook and the JSON to list.
    protect : sequence of paths
        Files that must not be replaced, even with ``overwrite``.
    overwrite : bool
        Replace files of the same names, and remove the rest of an earlier result there. Without
        it, either is an error.
    """
    require_path(folder)
    checks.instance("title", title, str | None, "text")
    checks.instance("overwrite", overwrite, bool, "True or False")
    for name, listed in (("notices", notices), ("protect", protect)):
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"{name} must be a list, not {type(listed).__name__}.")
    files = files_of_result(result, list(notices), title)
    return write_result(files, folder, protect, overwrite=overwrite)


def files_of_result(result: Result, notices: Sequence[str], title: str | None) -> dict[str, bytes]:
    if isinstance(result, Plan):
        # A plan of one's own, or an old one, has none yet. One put together by hand may get none.
        with suppress(InputError):
            (result,) = with_benchmarks(result)
    summary = summarize(result, title)
    name, tables = _name_and_tables(result)
    files = {PAGE: as_html(result, summary, notices), f"{name}.xlsx": as_xlsx(summary, notices)}
    files |= {f"{stem}.csv": as_csv(table) for stem, table in tables.items() if table is not None}
    if isinstance(result, Plan | Policy | BalanceSheet):
        return files | {f"{name}.json": to_json(result, notices)}
    files[f"{name}.json"] = json.dumps(as_record(result, notices), indent=1).encode()
    files[f"{name}.png"] = as_image(plot(result), "png")
    for number, point in enumerate(result.plans if isinstance(result, Frontier) else (), start=1):
        if point is not None:
            files[f"{_name_and_tables(point)[0]}-{number}.json"] = to_json(point)
    return files


def _name_and_tables(result: Result) -> tuple[str, dict[str, pd.DataFrame | None]]:
    """What a result's files are called, and its tables for CSV."""

    def own(names: str) -> dict[str, pd.DataFrame | None]:
        return {name: getattr(result, name) for name in names.split()}

    if isinstance(result, Plan):
        return "plan", own("trades holdings purchases cash_flows positions")
    if isinstance(result, Policy):
        return "policy", {"policy": policy_table(result)}
    if isinstance(result, BalanceSheet):
        return "balance_sheet", own("positions key_rates cash_flows")
    if isinstance(result, Comparison):
        return "comparison", {"comparison": result.figures}
    if isinstance(result, Backtest):
        return "backtest", {"backtest": result.starts} | own("funded_ratios trades")
    return "frontier", {"frontier": result.table}


def write_result(
    files: dict[str, bytes], folder: PathLike, protect: Sequence[PathLike], *, overwrite: bool
) -> list[Path]:
    """Write all the files or none, and remove what is left of an earlier result."""
    earlier = in_the_way(folder, files, protect, overwrite=overwrite)
    write_files(folder, files)
    for path in (each for each in earlier if each.name not in files):
        try:
            path.unlink()
        except OSError as error:
            raise InputError(
                f"The new result is written, but {path} is of the earlier one and cannot be "
                f"removed: {error.strerror}. Delete it."
            ) from None
    return [Path(folder) / name for name in files]
