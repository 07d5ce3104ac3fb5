"""What is said of a plan's issuers: its exposures, its limits, and what default may cost."""

import pandas as pd

from riskcfm.case.case import book_of
from riskcfm.plan.plan import Plan, portfolio_of
from riskcfm.plan.portfolio import corporate_share

EXPOSURES, LIMITS = "Exposures", "Limits"


def caveat(plan: Plan) -> str:
    """What a plan's shortfall takes for granted, in a few words; or nothing."""
    if plan.case.defaults is not None:
        return "on expected payments, which are no guarantee" if plan.terms is None else ""
    share = corporate_share(portfolio_of(plan))
    return f"if no issuer defaults: {share:.0%} is in corporate bonds" if share else ""


def advice(plan: Plan) -> list[str]:
    if plan.case.defaults is not None and plan.terms is None:
        return [
            "This plan counts on each bond's expected payments, which are no guarantee: one large "
            "default can leave it far short. `hedge` limits that risk."
        ]
    is_tried = plan.case.defaults or (plan.validation and plan.validation.defaults)
    if not is_tried and (share := corporate_share(portfolio_of(plan))):
        return [
            f"Default is left out, and {share:.0%} of this plan is in corporate bonds. Every "
            "figure here assumes that they all pay. `validate --spread-risk` shows what it risks, "
            "and --limit or `hedge` without --ignore-default lowers that."
        ]
    return []


def tables(plan: Plan) -> dict[str, pd.DataFrame]:
    if (every := exposures_with_tail(plan)) is None:
        return {}
    merged = sorted({each.names for each in book_of(plan.case).obligors if each.names})
    rows = [(names[0], name) for names in merged for name in names[1:]]
    return {
        EXPOSURES: every.dropna(axis=1, how="all"),
        "Issuers that count as one": pd.DataFrame(rows, columns=["issuer", "name"]),
    }


def with_issuers(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """A table of bonds with each one's issuer, if there are several."""
    book = book_of(plan.case)
    named = zip(book.bonds, book.obligors, strict=True)
    issuers = {bond.id: each.issuer for bond, each in named if bond and each.is_named}
    if len(set(issuers.values())) < 2:
        return table
    return table.assign(issuer=[issuers.get(id, "") for id in table["id"]])


def exposures_with_tail(plan: Plan) -> pd.DataFrame | None:
    fresh, table = plan.validation, plan.exposures
    tail = plan.tail_losses if fresh is None or fresh.tail_losses is None else fresh.tail_losses
    if table is None or tail is None:
        return table
    tail = tail.rename(columns={"loss": "tail_loss", "share": "share_of_cvar"})
    table = table.merge(tail.astype({"tail_loss": float, "share_of_cvar": float}), "left", "issuer")
    return table.fillna({"tail_loss": 0.0, "share_of_cvar": 0.0})


def notes(plan: Plan) -> dict[str, str]:
    minimized = "cost" if plan.terms is None else plan.terms.minimize
    gain = {"cost": "fall in cost", "cvar": "fall in CVaR", "bpoe": "fall in bPOE"}[minimized]
    if plan.scale is not None:
        gain = "rise in the multiple funded"
    by_table = {LIMITS: f"The saving is the {gain} if that limit alone were one point higher."}
    if plan.tail_losses is not None or (
        plan.validation and plan.validation.tail_losses is not None
    ):
        by_table[EXPOSURES] = (
            "An issuer's tail loss is what its default adds to the CVaR. Its share of the CVaR is "
            "its share of those losses."
        )
    return by_table


def largest(plan: Plan) -> dict[str, object]:
    """The issuer that can default and has the largest share, as columns of a frontier's table."""
    table = plan.exposures
    if table is None or (risky := table[table["rating"] != "riskless"]).empty:
        return {}
    columns = {"issuer": risky["issuer"].iloc[0], "share": risky["share"].iloc[0]}
    return columns | (
        {} if plan.spread_ratio is None else {"plan's_spread_ratio": plan.spread_ratio}
    )


def spread_fact(plan: Plan) -> dict[str, str]:
    if (ratio := plan.spread_ratio) is None:
        return {}
    return {"Spread ratio": f"{ratio:.2f} times the usual spread for its issuers' ratings"}
