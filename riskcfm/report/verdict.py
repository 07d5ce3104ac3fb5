"""In plain words: whether a plan keeps its promise, and what else its reader should know."""

from riskcfm.case.carry import as_carry
from riskcfm.plan.plan import Plan, decision, ladder_caveats, ladder_costs_less
from riskcfm.report import credit
from riskcfm.report.text import rounded, rounded_apart
from riskcfm.risk.measured import Risk
from riskcfm.uncertainty.catalog import model_facts
from riskcfm.uncertainty.stresses import CAVEAT

LADDER_IS = (
    "It holds today's riskless bonds in any amounts, and is never short if spare cash is kept and "
    "earns at least 0%. `match` on those bonds gives its buy list."
)


def loss_name(risk: Risk) -> str:
    if risk.loss is not None:
        return f"your loss ({risk.loss})"
    return "the largest shortfall" + " in today's money" * risk.in_todays_money


def verdict(plan: Plan) -> str | None:
    """Whether a hedging plan keeps its promise on scenarios that it never saw."""
    risk, fresh, terms = plan.risk, plan.validation, plan.terms
    if fresh is not None and terms is None:
        risks = {"defaults": fresh.defaults or plan.case.defaults, "inflation": plan.case.inflation}
        drawn = " and ".join(name for name, model in risks.items() if model)
        return (
            f"With {drawn}, this plan falls short in {fresh.poe:.1%} of scenarios, and the CVaR "
            f"of its largest shortfall is {rounded(fresh.cvar, 1e5 * fresh.tolerance)}."
        )
    if risk is None or terms is None:
        return None
    if terms.is_ladder and (fresh is None or fresh.defaults is None):
        return (
            f"{'Certified: t' if plan.certificate else 'T'}his is the riskless ladder, since no "
            "better hedge was found. It cannot fall short, whatever rates do, if its spare money "
            "is kept as cash that earns at least 0%."
        )
    if fresh is None:
        untried = (
            f"Not validated: the limit is kept only on the {risk.scenarios:,} scenarios solved. "
            if terms.minimize == "cost"
            else f"Not validated: the risk is that of the {risk.scenarios:,} scenarios solved. "
        ) + "On others, the risk is likely higher."
        if terms.source == "prices" or terms.has_own_liabilities:
            return f"{untried} Hold some back (--hold-back), or give a second set (--fresh-paths)."
        return untried

    def written(value: float) -> str:
        return rounded(value, 1e5 * fresh.tolerance)

    measure = "CVaR" if fresh.loss is None else f"the CVaR of {loss_name(fresh)}"
    measure += " in today's money" * fresh.in_todays_money
    measured = f"{measure} is {written(fresh.cvar)}"
    unseen = "fresh scenarios"
    if fresh.model is not None:
        unseen += f" of another rate model ({model_facts(fresh.model)['rate model']})"
    if fresh.loss != risk.loss:
        return f"On {unseen} {measured}. The plan's limit is on another loss, and is untried."
    if terms.minimize != "cost":
        return (
            f"On {unseen} {measured} and bPOE is {fresh.bpoe:.2%}, against "
            f"{written(risk.cvar)} and {risk.bpoe:.2%} on those solved."
        )
    limit, bound = f"{risk.threshold:,.12g}", f"{measure} is at most {written(fresh.cvar_upper)}"
    # A later validation replaces the certificate's bound, and may be less confident than it.
    certificate = plan.certificate if fresh.model is None else None
    if plan.limit_holds and certificate and fresh.confidence >= certificate.confidence:
        also = "" if terms.max_bpoe is None else f", so bPOE is at most {100 * terms.max_bpoe:g}%"
        return (
            f"Certified: with {100 * certificate.confidence:g}% confidence {bound}, within "
            f"the limit of {limit}{also}. This holds under {_models(plan)}."
        )
    if plan.limit_holds:
        return f"The limit of {limit} holds on {unseen}: {bound}."
    if plan.limit_holds is None and not fresh.is_reliable:
        return (
            f"The limit is not confirmed on {unseen}: {measured} against a limit of {limit}, "
            "but too few of them carry the tail to bound it. Validate on more (--fresh)."
        )
    outcome = "does not hold" if plan.limit_holds is False else "is not confirmed"
    remedy = (
        f"The plan was fitted to the accidents of {risk.scenarios:,} scenarios. For a certified "
        "one, give hedge no number of scenarios."
    )
    if fresh.model is not None:
        remedy = "For a plan that keeps it there, give that model to hedge."
    elif terms.source in ("rates", "prices") or terms.has_own_liabilities:
        remedy = "Solve on more scenarios, or with a lower --threshold."
    elif plan.limit_holds is None and fresh.cvar <= risk.threshold + fresh.tolerance:
        remedy = (
            f"Allowing for a loss too rare to be drawn, {bound}. Validate on more scenarios "
            "(--fresh), or give hedge no number of them."
        )
    elif fresh.defaults is not None:
        remedy = "For a plan that allows for these defaults, give hedge --defaults."
    elif certificate is not None:
        remedy = "Its certificate came from another sample, under the rate model."
    return (
        f"The limit {outcome} on {unseen}: {measured} against a limit of {limit}, and "
        f"bPOE is {fresh.bpoe:.2%} against {1 - risk.alpha:.2%}. {remedy}"
    )


def _models(plan: Plan) -> str:
    case = plan.case
    models: dict[str, object] = {
        "the rate model": case.model,
        "the model of default": case.defaults,
        "the model of the liabilities": case.liability_model,
        "the model of inflation": case.inflation,
    }
    used = [name for name, model in models.items() if model is not None]
    return f"{' and '.join(used)}, and not beyond {'it' if len(used) == 1 else 'them'}"


def advice(plan: Plan) -> list[str]:
    if not ladder_costs_less(plan) or plan.riskless_cost is None:
        return [*_gap(plan), *pointers(plan)]
    ladder, cost = rounded_apart(plan.riskless_cost, plan.cost)
    how = f": {ladder} against {cost}"
    if decision(plan)[0] != "Cost":
        how = f" by {rounded(plan.cost - plan.riskless_cost)}"
    said = f"is cheaper{how}"
    if caveats := ladder_caveats(plan):
        said = f"costs less{how}. But {'; and '.join(caveats)}"
    return [f"The riskless ladder {said}. {LADDER_IS}", *_gap(plan), *pointers(plan)]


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


def pointers(plan: Plan) -> list[str]:
    """How to roll the plan's bond, if it has one, and what to know of default."""
    if (rolled := as_carry(plan.carry).rolled) is None:
        return credit.advice(plan)
    kind = "inflation-linked government" if plan.case.inflation else "government"
    rule = (
        "On each later date of the cash flows, sell the rolled bond, add the receipts, make that "
        f"day's payment and planned purchases, and put all that is left in the {kind} bond near "
        f"par whose term is nearest to {rolled.years:g} years."
    )
    return [rule, *credit.advice(plan)]


def stress_note(plan: Plan) -> str:
    note = f"A negative shortfall is a surplus on every date. {CAVEAT}"
    note += " Bonds make their expected payments." * bool(plan.case.defaults)
    note += " Real rates move, and inflation is the market's." * bool(plan.case.inflation)
    return note + " Shortfalls are in today's money." * as_carry(plan.carry).is_invested


def enough_note(plan: Plan) -> str:
    which = "the scenarios solved" if plan.validation is None else "fresh scenarios"
    return (
        "A shortfall in today's money is the extra that a scenario needed at the start. Each "
        f"amount is enough in that share of {which}, if its difference from the cost is rolled. "
        "CTE is the mean amount that the remaining scenarios need."
    ) + " The amounts are new money, and a negative one is a surplus." * bool(plan.case.fund)
