"""Bender (1993), "Asset/liability matching (five moments)", Appendix B."""

from pathlib import Path

import numpy as np

import riskcfm as rc
from experiments.output import figure, markdown, write_page

OLD, NEW = 0.09, 0.065
BOND = rc.CashFlows(np.arange(1, 11) / 2, [45] * 9 + [1045])
# Columns 4 to 6 of Table B.1 and column 4 of Table B.2, with their totals last.
PRINTED_B1 = (
    (43.10, 41.28, 39.54, 37.88, 36.28, 34.75, 33.28, 31.88, 30.53, 679.18, 1007.70),
    (21.55, 41.28, 59.31, 75.75, 90.70, 104.24, 116.49, 127.52, 137.41, 3395.89, 4170.14),
    (10.78, 41.28, 88.97, 151.50, 226.74, 312.73, 407.71, 510.07, 618.33, 16979.46, 19347.57),
)
PRINTED_B2 = ((43.61, 42.25, 40.94, 39.67, 38.44, 37.25, 36.10, 34.98, 33.90, 762.73, 1109.87),)


def run(folder: Path) -> None:
    rows = [[name, printed, f"{ours:z.6f}"] for name, printed, ours in appendix_figures()]
    _errors(folder / "bender_expansions.png")
    write_page(
        folder,
        "bender",
        "# Bender",
        "A five-year bond of 1,000 with a 9% coupon paid twice a year. The paper's figures are "
        "in brackets. It sums rounded entries, which moves some last digits.",
        "## Table B.1: at 9%",
        _table(OLD, PRINTED_B1),
        "## Table B.2: at 6.5%",
        _table(NEW, PRINTED_B2),
        "## The figures in the text",
        markdown(["Figure", "Paper", "Ours"], rows),
        "![The two expansions against the exact values](bender_expansions.png)",
    )


def appendix_figures() -> list[tuple[str, str, float]]:
    """Each figure's name, its value as printed, and ours."""
    old, new = BOND.present_value(OLD), BOND.present_value(NEW)
    duration, time = BOND.moment(OLD, 1), BOND.characteristic_time(OLD, NEW)
    expanded = BOND.characteristic_time_expansion(OLD, NEW)
    first, second = (old * (1 + BOND.price_change(OLD, NEW, order)) for order in (1, 2))
    return [
        ("Present value at 9%", "1007.70", old),
        ("Present value at 6.5%", "1109.87", new),
        ("DD1", "4.1383", duration),
        ("DD2", "19.1997", BOND.moment(OLD, 2)),
        ("Characteristic time T, by (4.5)", "4.1621", time),
        ("T's error at order 0, %", "-0.57", 100 * (duration / time - 1)),
        ("T's correction at order 1", "0.0238", expanded - duration),
        ("T to order 1, by (4.7)", "4.1621", expanded),
        ("T's error at order 1, %", "0.00", 100 * (expanded / time - 1)),
        ("Price's error at order 0, %", "-9.21", 100 * (old / new - 1)),
        ("Price's correction at order 1", "95.65", first - old),
        ("Price to order 1", "1103.35", first),
        ("Price's error at order 1, %", "-0.59", 100 * (first / new - 1)),
        ("Price's correction at order 2", "6.19", second - first),
        ("Price to order 2, by (3.16)", "1109.54", second),
        ("Price's error at order 2, %", "-0.03", 100 * (second / new - 1)),
    ]


def _table(rate: float, printed: tuple[tuple[float, ...], ...]) -> str:
    payments = [rc.CashFlows([t], [a]) for t, a in zip(BOND.times, BOND.amounts, strict=True)]
    rows = []
    for row, flows in enumerate([*payments, BOND]):
        value, nominal = flows.present_value(rate), flows.nominal_value
        cells = [f"{flows.times[0]:g}", f"{nominal:.0f}", f"{value / nominal:.7f}"]
        if flows is BOND:
            cells = ["Total", f"{nominal:.0f}", ""]
        for order, column in enumerate(printed):
            cells.append(f"{value * flows.moment(rate, order):.4f} ({column[row]:.2f})")
        rows.append(cells)
    moments = ["Present value", "times t", "times t²"][: len(printed)]
    return markdown(["t", "Flow", "Discount", *moments], rows)


def _errors(path: Path) -> None:
    rates, value = np.linspace(0.01, 0.17, 65), BOND.present_value(OLD)
    with figure(path, columns=2) as (price, time):
        price.plot(100 * rates, [BOND.present_value(rate) for rate in rates], label="Exact")
        for order, line in ((1, ":"), (2, "--")):
            prices = [value * (1 + BOND.price_change(OLD, rate, order)) for rate in rates]
            price.plot(100 * rates, prices, line, label=f"To order {order}")
        time.plot(100 * rates, [BOND.characteristic_time(OLD, r) for r in rates], label="Exact")
        time.plot(100 * rates, [BOND.moment(OLD, 1)] * rates.size, ":", label="DD1")
        expanded = [BOND.characteristic_time_expansion(OLD, rate) for rate in rates]
        time.plot(100 * rates, expanded, "--", label="To order 1")
        price.set(title="Price after a jump from 9%", ylabel="Price (dollars)")
        time.set(title="Characteristic time", ylabel="Years")
        for axes in (price, time):
            axes.set_xlabel("New rate (% a year)")
            axes.legend()
