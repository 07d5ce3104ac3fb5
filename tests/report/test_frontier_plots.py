"""What the pictures of frontiers show, and that they compose."""

import base64
import sys

import cvxpy as cp
import numpy as np
import pytest
from jupyter_client import KernelManager
from matplotlib.figure import Figure

import riskcfm as rc


def lines(axes):
    return {line.get_label(): np.transpose(line.get_data()) for line in axes.lines}


def swept(shift=0.0):
    x, least = cp.Variable(3), cp.Parameter(name="least")
    limits = [x[0] >= least, cp.sum(x) == 1, x[1] == 0.5]
    problem = cp.Problem(cp.Minimize(x[0] + shift), limits)
    return rc.sweep(problem, least, [1, 0, 2], show={"weights": x, "last": x[2]})


@pytest.mark.parametrize(
    ("kind", "fresh"),
    [
        ("threshold", lambda t: (t["fresh_cvar"], t["cost"])),
        ("level", lambda t: (1 - t["fresh_bpoe"], t["cost"])),
        ("cvar", lambda t: (t["budget"], t["fresh_cvar"])),
        ("bpoe", lambda t: (t["budget"], t["fresh_bpoe"])),
    ],
)
def test_both_curves_are_drawn_and_labelled(small_case, kind, fresh):
    traced = rc.frontier(small_case(), kind, 50, points=3, fresh=2000)
    (axes,) = rc.plot(traced).axes
    drawn = lines(axes)
    assert drawn["In sample"][:, 0] == pytest.approx(traced.table.iloc[:, 0])
    assert (
        pytest.approx(np.array(fresh(traced.table)))
        == drawn["Fresh scenarios, with a 95% interval"].T
    )
    assert len(axes.collections) == 1
    alone = rc.plot(rc.frontier(small_case(), kind, 50, points=3, fresh=0)).axes[0]
    assert "in sample" in alone.get_title("left")


def test_frontiers_overlay_on_axes_of_your_own():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert rc.plot([swept(), swept(5)], ax=left, labels=["low", "high"]) is figure
    assert lines(left)["high"].tolist() == [[0, 5], [1, 6], [2, 7]]
    assert list(lines(left)) == ["low", "high"]
    rc.plot({"one": swept()}, ax=right, x="last", y="objective")
    assert lines(right)["one"] == pytest.approx(np.array([[0.5, 0], [-0.5, 1], [-1.5, 2]]))
    assert len(rc.plot([swept(), swept(5)]).axes) == 3


def test_weights_are_stacked_with_short_positions_below():
    (axes,) = rc.plot(swept(), y="weights", entries=["a", "b", "$c$"]).axes
    assert [each.get_text() for each in axes.get_legend().get_texts()] == ["$c$", "b", "a"]
    assert (axes.dataLim.ymin, axes.dataLim.ymax) == pytest.approx((-1.5, 2.5))


@pytest.mark.parametrize("carry", [0.0, rc.RolledBond(3)])
def test_holdings_add_up_to_the_cost(small_case, carry):
    case = small_case()
    traced = rc.frontier(case, "threshold", 50, points=3, carry=carry, fresh=0)
    (axes,) = rc.plot(traced, y="holdings").axes
    assert axes.dataLim.ymax == pytest.approx(
        traced.table["cost"].max() - case.liabilities.amounts[0]
    )


def test_a_pension_frontier_shows_its_fresh_risk():
    paths, fresh = (rc.synthetic_economy(count, 2, seed=count) for count in (100, 2000))
    traced = rc.pension_frontier(paths, values=[1.1, 1.2], bundles=1, fresh=fresh)
    _, risk = rc.plot(traced).axes
    drawn = lines(risk)["Fresh paths, with 95% bounds"]
    assert drawn[:, 1] == pytest.approx(traced.table["fresh_cvar"])


def test_what_cannot_be_drawn_says_why(small_case):
    plan = rc.match(small_case())
    by_level = rc.frontier(small_case(), "level", 20, points=2, fresh=0)
    for result, options, message in [
        ([plan, plan], {}, "Only frontiers"),
        ([swept(), by_level], {}, "different axes"),
        ([swept()], {"labels": "a"}, "labels must be a list"),
        (swept(), {"y": "risk"}, "'risk' cannot be drawn"),
        (swept(), {"entries": ["a"]}, "3 different names"),
        (plan, {"y": "cost"}, "for frontiers"),
        (plan, {"ax": Figure()}, "Axes"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.plot(result, **options)


@pytest.mark.slow
def test_a_new_kernel_shows_one_picture(tmp_path):
    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel()
    client, shown = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(60)
        code = "import riskcfm as rc; rc.plot(rc.match(rc.examples.iyengar_ma()))"
        client.execute_interactive(code, output_hook=shown.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    (picture,) = (each["content"]["data"] for each in shown if "data" in each["content"])
    assert base64.b64decode(picture["image/png"]).startswith(b"\x89PNG")
