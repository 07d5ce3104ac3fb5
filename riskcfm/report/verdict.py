"""In plain words: whether a plan keeps its promise, and what else its reader should know."""

from riskcfm.case.carry import as_carry
from riskcfm.plan.plan import Plan, decision, ladder_caveats, ladder_costs_less
from riskcfm.report.text import rounded, rounded_apart
from riskcfm.risk.measured import Risk
from riskcfm.uncertainty.catalog import model_facts
from riskcfm.uncertainty.stresses import CAVEAT, STRESS_SETS

LADDER_IS = (
    "It holds today's riskless bonds in any amounts, and is never short if spare cash is kept and "
    "earns at least 0%. `match` on those bonds gives its buy list."
)


def loss_name(risk: Risk) -> str:
    if risk.loss is not None:
        return f"your loss ({risk.loss})"
    return "the largest shortfall" + " in today's money" * risk.in_todays_money


def verdict(plan: Plan) -> str:
    """What a plan promises, whether it keeps that on fresh scenarios, and any stress it fails."""
    said = _promise(plan) if plan.terms is None and plan.validation is None else _on_scenarios(plan)
    if plan.stresses is None or not (failed := failed_stresses(plan)):
        return said
    worst = plan.stresses.loc[plan.stresses["shortfall"].idxmax()]
    return (
        f"{said} It fails {failed} of {len(plan.stresses)} stress tests: in the worst "
        f"({STRESS_SETS[worst['set']].title}, rates {worst['scenario']}) it is "
        f"{rounded(worst['shortfall'])} short."
    )


def failed_stresses(plan: Plan) -> int:
    """How many leave it short, by more than its limit on risk allows."""
    if plan.stresses is None or (risk := plan.risk) is None:
        return 0
    allowed = 0 if risk.loss else max(risk.threshold, 0) + risk.tolerance
    return int((plan.stresses["shortfall"] > allowed).sum())


def _promise(plan: Plan) -> str:
    if plan.worst_case is not None and (final := plan.worst_case.final_balance) is not None:
        return f"At the end of the worst path of rates in the band, the plan {_left(-final)}."
    if plan.model == "immunize":
        return (
            "The bonds' value moves with the liabilities' when rates move a little. Their payments "
            "do not match, so the plan must be revised as time passes."
        )
    if plan.model != "match":
        return ""
    rate = as_carry(plan.carry).rate
    cash = "" if rate is None else f", if spare cash earns at least {100 * rate:.3g}%"
    cash += " and inflation is as expected" * bool(cash and plan.case.inflation)
    due = "every payment" if plan.scale is None else "the part that it funds"
    return f"So long as its bonds pay, the plan covers {due} when it falls due{cash}."


def _on_scenarios(plan: Plan) -> str:
    risk, fresh, terms = plan.risk, plan.validation, plan.terms
    if terms is not None and terms.is_ladder and (fresh is None or fresh.defaults is None):
        return (
            f"{'Certified: t' if plan.certificate else 'T'}his is the riskless ladder, since no "
            "better hedge was found. It cannot fall short, whatever rates do, if its spare money "
            "is kept as cash that earns at least 0%."
        )
    if fresh is None:
        return "Not validated: on scenarios that it was not fitted to, its risk is likely higher."
    unseen, worst = "fresh scenarios", f"on average in the worst {100 * (1 - fresh.alpha):.4g}%"
    if fresh.model is not None:
        unseen += f" of another rate model ({model_facts(fresh.model)['rate model']})"
    outcome = f"the plan {_left(fresh.cvar, 1e5 * fresh.tolerance)}"
    outcome += " in today's money" * fresh.in_todays_money
    if fresh.loss is not None:
        outcome = f"{loss_name(fresh)} is {rounded(fresh.cvar, 1e5 * fresh.tolerance)}"
    measured = f"{outcome}, {worst} of {unseen}."
    if terms is None or risk is None:
        risks = {"defaults": fresh.defaults or plan.case.defaults, "inflation": plan.case.inflation}
        return f"With {' and '.join(name for name, each in risks.items() if each)}, {measured}"
    if fresh.loss != risk.loss:
        return f"The plan's limit is on another loss, and is untried: {measured}"
    if terms.minimize != "cost":
        return f"With this budget, {measured}"
    limit = f"be at most {risk.threshold:,.12g} short" if risk.threshold else "at least break even"
    if risk.threshold < 0:
        limit = f"have {-risk.threshold:,.12g} to spare"
    if risk.loss is not None:
        limit = f"keep that loss within {risk.threshold:,.12g}"
    # A later validation replaces the certificate's bound, and may be less confident than it.
    certificate = plan.certificate if fresh.model is None else None
    if plan.limit_holds and certificate and fresh.confidence >= certificate.confidence:
        return (
            f"Certified: with {100 * certificate.confidence:g}% confidence, the plan will "
            f"{limit.replace('that loss', loss_name(risk))} {worst} of outcomes. That rests on "
            "the model behind its scenarios, and holds no further."
        )
    standing = {True: "holds", False: "does not hold", None: "is not confirmed"}[plan.limit_holds]
    return f"The limit on risk {standing}: {measured} The limit is to {limit}."


def _left(shortfall: float, like: float | None = None) -> str:
    if not shortfall:
        return "breaks even"
    size = rounded(abs(shortfall), like)
    return f"is {size} short" if shortfall > 0 else f"has {size} to spare"


def remedies(plan: Plan) -> list[str]:
    """What to run for a plan that keeps its limit, if this one is not known to."""
    risk, fresh, terms = plan.risk, plan.validation, plan.terms
    if risk is None or terms is None or plan.limit_holds:
        return []
    if fresh is None:
        is_own = terms.source == "prices" or terms.has_own_liabilities
        return ["Hold some back (--hold-back), or give a second set (--fresh-paths)."] * is_own
    if terms.minimize != "cost" or fresh.loss != risk.loss:
        return []
    if plan.limit_holds is None and not fresh.is_reliable:
        return ["Too few scenarios carry the tail to bound it. Validate on more (--fresh)."]
    if fresh.model is not None:
        return ["For a plan that keeps its limit under that model, give the model to hedge."]
    if terms.source in ("rates", "prices") or terms.has_own_liabilities:
        return ["Solve on more scenarios, or with a lower --threshold."]
    if plan.limit_holds is None and fresh.cvar <= risk.threshold + fresh.tolerance:
        return [
            "A loss too rare to be drawn could break the limit. Validate on more scenarios "
            "(--fresh), or give hedge no number of them."
        ]
    if fresh.defaults is not None:
        return ["For a plan that allows for these defaults, give hedge --defaults."]
    if plan.certificate is not None:
        return ["Its certificate came from another sample, under the rate model."]
    return [
        f"The plan was fitted to the accidents of {risk.scenarios:,} scenarios. For a certified "
        "one, give hedge no number of scenarios."
    ]


def advice(plan: Plan) -> list[str]:
    if not ladder_costs_less(plan) or plan.riskless_cost is None:
        return _gap(plan)
    ladder, cost = rounded_apart(plan.riskless_cost, plan.cost)
    how = f": {ladder} against {cost}"
    if decision(plan)[0] != "Cost":
        how = f" by {rounded(plan.cost - plan.riskless_cost)}"
    said = f"is cheaper{how}"
    if caveats := ladder_caveats(plan):
        said = f"costs less{how}. But {'; and '.join(caveats)}"
    return [f"The riskless ladder {said}. {LADDER_IS}", *_gap(plan)]


def _gap(plan: Plan) -> list[str]:
    if (certificate := plan.certificate) is None or (least := certificate.lower_bound) is None:
        return []
    low, high = rounded_apart(least, plan.cost)
    is_new_money = decision(plan)[0] != "Cost"
    saving = rounded(plan.cost - least)
    if not is_new_money and plan.cost > 0:
        saving += f" ({1 - least / plan.cost:.2%})"
    return [
        f"The least {'new money for' if is_new_money else 'cost of'} a plan of this form that "
        f"truly keeps the limit lies between {low} and this plan's {high}, so none saves more "
        f"than {saving}. Each end holds with {100 * certificate.confidence:g}% confidence."
    ]


def rolling_rule(plan: Plan) -> str:
    if (rolled := as_carry(plan.carry).rolled) is None:
        return ""
    kind = "inflation-linked government" if plan.case.inflation else "government"
    return (
        "On each later date of the cash flows, sell the rolled bond, settle the day's payments and "
        f"purchases, and put the rest in a {rolled.years:g}-year {kind} bond near par."
    )


def stress_note(plan: Plan) -> str:
    note = f"A negative shortfall is a surplus on every date. {CAVEAT}"
    note += " Bonds make their expected payments." * bool(plan.case.defaults)
    note += " Real rates move, and inflation is as expected." * bool(plan.case.inflation)
    return note + " Shortfalls are in today's money." * as_carry(plan.carry).is_invested


def bound_note(plan: Plan) -> str:
    if (fresh := plan.validation) is None or not fresh.is_reliable:
        return ""
    bound = rounded(fresh.cvar_upper, 1e5 * fresh.tolerance)
    most = plan.terms.max_bpoe if plan.terms and plan.limit_holds else None
    also = "" if most is None else f", so bPOE is at most {100 * most:g}%"
    return f"With {100 * fresh.confidence:.4g}% confidence, CVaR is at most {bound}{also}."


def enough_note(plan: Plan) -> str:
    which = "the scenarios solved" if plan.validation is None else "fresh scenarios"
    return (
        f"Each amount is enough in that share of {which}, if its difference from the cost is "
        "rolled. CTE is the mean amount that the remaining scenarios need."
    )
