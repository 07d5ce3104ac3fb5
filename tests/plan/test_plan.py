import pickle
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

import riskcfm as rc


@pytest.fixture(scope="module")
def plan(small_case):
    return rc.hedge(small_case(), 50, carry=0.01, rebalance=True, fresh=2000)


def cvar(plan):
    return rc.validate(plan, 2000).cvar


def test_a_plan_needs_no_key_of_its_views(plan):
    bare = replace(plan, options={}, details={"mine": 1})
    assert (bare.options, bare.details) == ({}, {"mine": 1})
    assert (cvar(bare), bare.limit_holds) == (plan.validation.cvar, plan.limit_holds)
    assert bare.held_at(3) == plan.held_at(3)


@pytest.mark.parametrize("copy", [dict, lambda view: view])
def test_a_plan_built_from_the_first_release_s_fields_works(plan, copy):
    first_ten = [getattr(plan, each.name) for each in fields(plan)[:10]]
    built = rc.Plan(*first_ten, copy(plan.options), copy(plan.details))
    assert (built.terms, built.present_value) == (plan.terms, plan.present_value)
    assert cvar(built) == plan.validation.cvar


def test_a_change_to_either_side_reaches_the_other(plan):
    by_key = replace(plan, options={**plan.options, "carry": 0.5})
    by_field = replace(pickle.loads(pickle.dumps(plan)), terms=replace(plan.terms, carry=0.5))
    assert by_key.terms == by_field.terms
    assert by_key.options == by_field.options
    assert cvar(by_key) != cvar(plan)


def test_only_the_plan_looks_up_keys_of_its_views():
    lookup = re.compile(r"(plan|self)\.(options|details)(\[|\.get)|\" (not )?in plan\.(opt|det)")
    sources = Path(rc.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if lookup.search(path.read_text("utf-8"))] == []


def test_models_build_typed_parts_only():
    package = Path(rc.__file__).parent
    sources = [*package.glob("models/*.py"), *package.glob("analysis/*.py")]
    writes = re.compile(r"\b(options|details)=|\bView\b")
    assert [path.name for path in sources if writes.search(path.read_text("utf-8"))] == []


def test_a_key_of_the_caller_s_is_kept_whatever_it_means(small_case):
    plan = replace(rc.match(small_case(), cap=900), options={"cap": 800, "lot": None})
    assert replace(plan, cost=0).options["cap"] == plan.mandate.cap == 800
    assert replace(plan, options={"cap": "none"}).options == {"cap": "none"}


def test_a_purchase_that_the_case_does_not_offer_is_refused(plan):
    with pytest.raises(rc.InputError, match="buys X"):
        cvar(replace(plan, holdings=plan.holdings.assign(id="X")))
    with pytest.raises(rc.InputError, match="nothing for sale"):
        cvar(replace(plan, purchases=plan.purchases.assign(time=0.0)))


def test_results_are_tables_in_a_notebook(plan):
    shown = replace(plan, holdings=plan.holdings.assign(id="<b>"))._repr_html_()
    assert shown.count("<table") == 3
    assert "&lt;b&gt;" in shown
    assert "<b>" not in shown
    traced = rc.frontier(plan.case, "cvar", 20, values=[-1, 700])._repr_html_()
    assert "2, of which 1 feasible" in traced
