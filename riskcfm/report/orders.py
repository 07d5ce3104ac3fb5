"""Today's orders: in a sentence for a trustee, and as a dealer needs them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.case import book_of
from riskcfm.market.bonds import full_price
from riskcfm.plan.plan import Plan, decision
from riskcfm.wording import money


def what_to_do(plan: Plan) -> str:
    faces, (name, size) = plan.trades["face"], decision(plan)
    counts = {"sell": (faces < 0).sum(), "buy": (faces > 0).sum()}
    steps = [f"{verb} {n:,} bond{'s' * int(n > 1)}" for verb, n in counts.items() if n]
    said = f"Today, {' and '.join(steps) or 'trade nothing'}"
    if plan.rolled is None and plan.cash > 0:
        said += f", and keep {money(plan.cash)} in hand"
    outcomes = {"Cost": "costs {}", "Surplus": "leaves a surplus of {}"}
    outcome = outcomes.get(name, "needs {} of new money").format(money(size))
    return f"{said}. That {outcome}." + " Later purchases are allowed for." * bool(
        len(plan.purchases)
    )


def order_sheet(plan: Plan) -> pd.DataFrame:
    """Each trade's amount is its face at the clean price, plus the accrued interest."""
    book, rows = book_of(plan.case), []
    held = zip(book.positions, book.held_quotes, strict=True)
    bonds = {position.id: quote or position.bond for position, quote in held} | book.quotes
    for id, face, price, amount in plan.trades[["id", "face", "price", "amount"]].to_numpy():
        row = {"id": id, "side": "buy" if face > 0 else "sell", "face": abs(face)}
        if bond := bonds.get(id):
            # A price that was quoted with its interest has an accrued interest of 0.
            accrued = full_price(replace(bond, accrued=bond.accrued or None), plan.case.date)
            accrued, ratio = accrued - bond.price, bond.index_ratio or 1
            row |= {"clean_price": price / ratio - accrued, "accrued_per_100": accrued}
            row["index_ratio"] = bond.index_ratio or np.nan
            row["accrued_interest"] = abs(face) * ratio * accrued / 100
        rows.append(row | {"amount": abs(amount)})
    return pd.DataFrame(rows).dropna(axis="columns", how="all")
