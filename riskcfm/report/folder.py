"""Everything that ``--out`` writes."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, write_files
from riskcfm.io.saved import to_json
from riskcfm.ledger.plan import Plan
from riskcfm.models.pension.policy import Policy
from riskcfm.report.page import as_html
from riskcfm.report.plots import as_image, plot
from riskcfm.report.record import as_record
from riskcfm.report.spreadsheets import as_csv, as_xlsx
from riskcfm.report.summary import Result, summarize


def write_report(
    result: Result,
    folder: PathLike,
    *,
    notices: Sequence[str] = (),
    protect: Sequence[PathLike] = (),
) -> list[Path]:
    """Write a result as JSON, CSV, xlsx and one HTML page, and return the files' paths.

    Earlier files of the same names are replaced, unless they are among those to ``protect``.
    The page lists the ``notices``.
    """
    summary = summarize(result)
    files = {"report.html": as_html(result, summary, notices)}
    overview = pd.DataFrame([*summary.facts.items(), *summary.assumptions.items()])
    sheets = {"Summary": overview.set_axis(["item", "value"], axis=1)}
    sheets |= summary.tables | summary.long_tables
    if isinstance(result, Plan):
        sheets["Buy today"] = result.holdings
        files |= {"plan.json": to_json(result), "plan.xlsx": as_xlsx(sheets)}
        for name in ("holdings", "purchases", "cash_flows"):
            files[f"{name}.csv"] = as_csv(getattr(result, name))
    elif isinstance(result, Policy):
        files |= {"policy.json": to_json(result), "policy.xlsx": as_xlsx(sheets)}
        files["policy.csv"] = as_csv(sheets["Policy"])
    else:
        files["frontier.json"] = json.dumps(as_record(result), indent=1).encode()
        files |= {"frontier.xlsx": as_xlsx(sheets), "frontier.csv": as_csv(result.table)}
        files["frontier.png"] = as_image(plot(result), "png")
        for number, plan in enumerate(result.plans, start=1):
            if plan is not None:
                files[f"plan-{number}.json"] = to_json(plan)

    paths = [Path(folder) / name for name in files]
    for path in {each.resolve() for each in paths} & {Path(each).resolve() for each in protect}:
        raise InputError(f"Writing to {folder} would replace the input {path.name}. Use another.")
    write_files(folder, files)
    return paths
