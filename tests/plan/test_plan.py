import pickle
from dataclasses import replace

import pytest

import riskcfm as rc
from riskcfm.report.summary import summarize


@pytest.fixture(scope="module")
def plan(small_case):
    return rc.hedge(small_case(), 50, carry=0.01, rebalance=True, fresh=2000)


def cvar(plan):
    return rc.validate(plan, 2000).cvar


def test_options_and_details_show_the_typed_fields_and_the_notes(plan, tmp_path):
    changed = replace(plan, terms=replace(plan.terms, carry=0.5), notes={"mine": 1})
    rc.save_plan(changed, tmp_path / "plan.json")
    for each in (
        changed,
        pickle.loads(pickle.dumps(changed)),
        rc.load_plan(tmp_path / "plan.json"),
    ):
        assert each.options == plan.options | {"carry": 0.5, "mine": 1}
        assert (each.carry, each.notes) == (0.5, {"mine": 1})
        assert each.details["riskless_cost"] == plan.riskless_cost
    assert cvar(changed) != cvar(plan)


def test_a_purchase_that_the_case_does_not_offer_is_refused(plan):
    with pytest.raises(rc.InputError, match="buys X"):
        cvar(replace(plan, holdings=plan.holdings.assign(id="X")))
    with pytest.raises(rc.InputError, match="nothing for sale"):
        cvar(replace(plan, purchases=plan.purchases.assign(time=0.0)))


def test_results_are_tables_in_a_notebook(plan):
    shown = plan._repr_html_()
    assert "<h5>Buy today</h5><table" in shown
    marked = rc.match(rc.Case(rc.Liabilities([1], [1]), [rc.Bond("<b>", 90, 0, 1)]))._repr_html_()
    assert ("&lt;b&gt;" in marked, "<b>" in marked) == (True, False)


def test_a_printed_result_is_its_answer(plan):
    assert "\nBuy today\n" in repr(plan)
    assert summarize(plan).verdict in repr(plan)
    traced = repr(rc.frontier(plan.case, "cvar", 20, values=[-1, 700]))
    assert "2, of which 1 feasible" in traced
