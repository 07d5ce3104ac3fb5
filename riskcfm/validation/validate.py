"""What a plan risks on scenarios that it never saw."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, basis_of, completed, curve_of, require_drawable
from riskcfm.case.default_chances import with_defaults_to_draw
from riskcfm.case.functions import LossFunction, require_function
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, user_loss
from riskcfm.ledger.loss import FEW, UserLoss, is_alike
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.statements import money_needed, tail_table
from riskcfm.plan.parts import Terms
from riskcfm.plan.plan import TIE, Plan
from riskcfm.progress import Progress, silent
from riskcfm.risk.intervals import estimate_of
from riskcfm.risk.measured import Risk, Validation
from riskcfm.uncertainty.catalog import model_name
from riskcfm.uncertainty.defaults import Defaults
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.sampling import stream
from riskcfm.uncertainty.scenarios import Scenarios, has_own_liabilities, repeats
from riskcfm.validation.fresh import Followers, Sample, ledger_on, on_fresh_scenarios, require_room
from riskcfm.wording import money
from riskcfm.workers.tasks import require_helpers

FRESH = 100_000
_OWN_SET = "Validate it on a second set of Scenarios of your own (--fresh-paths or --hold-back)."
_QUANTILES = np.r_[0, 0.001, np.arange(1, 200) / 200, 0.999, 0.9999, 1]


def validate(
    plan: Plan,
    scenarios: int | Scenarios = FRESH,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    loss: LossFunction | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    defaults: Defaults | None = None,
    rating: str | None = None,
    model: RateModel | None = None,
) -> Validation:
    """Measure a plan's risk on fresh scenarios, with confidence intervals.

    Parameters
    ----------
    plan : Plan
        From ``hedge``, or from a ledger with scenarios. Or any plan for indexed amounts, or
        with bonds that can default.
    scenarios : int or Scenarios
        How many to draw from the case's model, in chunks; or equally likely ones of your own.
    seed : int
        Any will do, even the plan's own: these paths are independent of ``case.simulate``'s.
    confidence : float
        Of the bound on CVaR, and of the intervals.
    loss : function, optional
        As for ``hedge``. A plan does not hold its loss, so one fitted to yours needs it again.
    executor : concurrent.futures.Executor, optional
        Runs the chunks. The result does not depend on it.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    defaults, rating : optional
        As for ``Case``, in place of the plan's own. They show what a plan risks that was made
        with default left out.
    model : RateModel, optional
        In place of the plan's own, to show how much the plan owes to that. Start it from the curve
        of the plan's day.
    """
    confidence = checks.level("confidence", confidence)
    require_helpers(executor, progress)
    require_function("loss", loss)
    checks.instance("plan", plan, Plan, "a Plan, such as hedge gives")
    own = plan.case
    is_for_default = plan.terms is None and not (own.ignore_default and own.inflation)
    if defaults is not None or rating is not None or is_for_default:
        plan = replace(plan, case=_under_defaults(own, defaults, rating))
    if model is not None:
        plan = _under_another_model(plan, model)
    if plan.terms is None and (plan.case.defaults or plan.case.inflation):
        plan = _as_a_hedge(plan)
    if (terms := plan.terms) is None or plan.risk is None:
        raise InputError(
            "Only a hedging plan can be validated, or one for indexed amounts, or one whose bonds "
            "can default. If this one's can, give --defaults FILE or --rating R."
        )
    if loss is None and plan.risk.loss is not None:
        raise InputError(
            f"This plan was fitted to a loss of your own ({plan.risk.loss}), whose code it does "
            "not hold. Validate it in Python, and give that again: validate(plan, loss=...)."
        )
    require_fit_for(plan, scenarios, loss)
    if loss is not None:
        sample = scenarios if isinstance(scenarios, Scenarios) else plan.case.simulate(FEW)
        ledger = ledger_on(plan.case, terms, sample)
        if sample is scenarios and (how := user_loss(ledger, loss).not_by_scenario(sample)):
            notify(f"This loss {how}. It is measured on all of these scenarios at once.")
        plan = _measured_by(plan, user_loss(ledger, loss))
    (measured,) = on_unseen([plan], scenarios, seed, confidence, loss, executor, progress)
    drawn = None if plan.case.defaults is own.defaults and not defaults else plan.case.defaults
    return replace(measured, defaults=drawn, rating=rating and plan.case.rating, model=model)


def with_chance_of_shortfall(plan: Plan) -> Plan:
    """A plan that counts on expected payments or inflation, with its chance of a shortfall."""
    has_cash_at_risk = plan.unprotected is not None and basis_of(plan.case).is_uncertain
    # A band's plan may borrow, which would count as falling short whatever prices did.
    if plan.case.defaults is None and not (has_cash_at_risk and plan.model == "match"):
        return plan
    return replace(plan, validation=validate(plan))


def _under_defaults(case: Case, defaults: Defaults | None, rating: str | None) -> Case:
    """The case with these in place of its own. It is tried under default even if it ignored it."""
    if defaults is not None and case.defaults is not None:
        checks.instance("defaults", defaults, Defaults, "Defaults(years, rates)")
        if defaults.spread_risk is None:
            defaults = replace(defaults, spread_risk=case.defaults.spread_risk)
    if defaults or rating or case.ignore_default:
        credit = {"defaults": defaults or case.defaults, "rating": rating or case.rating}
        case = replace(case, ignore_default=False, **credit)  # type: ignore[arg-type]
    return with_defaults_to_draw(case)


def _under_another_model(plan: Plan, model: RateModel) -> Plan:
    if plan.terms is None:
        raise InputError("This plan buys today only, so no rate model bears on it. Leave that out.")
    stand_in = plan.rolled.id if plan.rolled else plan.terms.stand_in
    terms = replace(plan.terms, source="model", stand_in=stand_in)
    return replace(plan, case=replace(plan.case, model=model), terms=terms)


def _as_a_hedge(plan: Plan) -> Plan:
    """A plan of today's bonds alone, with the terms on which to follow it."""
    carry = plan.carry
    if plan.immunization is not None:
        carry = plan.immunization.rate or 0.0
        if plan.case.real and basis_of(plan.case).breakeven is None and carry:  # It is a real rate.
            carry = (1 + carry) * basis_of(plan.case).expected.level(1) - 1
    case = replace(plan.case, model=None, menu=(), curve=curve_of(plan.case))
    account = Account(Schedule(replace(case, defaults=None)), None, as_carry(carry))
    largest = account.shortfalls(Decisions.of(plan)).max(axis=0)
    risk = Risk.of(largest, None, 0.9, 0.0, TIE * np.abs(account.due.mean).max())
    if risk.poe and case.liabilities.collars is None:
        notify(
            f"Even as expected, this plan's cash is short by up to {money(risk.cvar)}, since it "
            "counts on selling, borrowing or reinvesting. Its chance of a shortfall counts that."
        )
    terms = Terms(carry=carry, source="model", sell=plan.sales is not None)
    terms = replace(terms, spread=plan.mandate.spread if plan.mandate else None)
    return replace(plan, case=case, terms=terms, risk=plan.risk or risk)


def require_by_scenario(ledger: Ledger, loss: LossFunction | None) -> None:
    """A loss means the same on other scenarios, and in chunks, only if it takes each alone."""
    assert ledger.scenarios is not None
    if loss is None:
        return
    given = ledger.scenarios
    if given.model is not None and given.model is ledger.case.model:
        given = ledger.case.simulate(FEW)  # There may be too few of its own to tell.
    if how := user_loss(ledger, loss).not_by_scenario(given):
        raise InputError(
            f"loss {how}, so it cannot be measured on fresh scenarios. A scenario's loss must "
            "depend on that scenario alone: take its data from the ledger (scenarios, prices, "
            "due). Or else skip validation with fresh=0, and give validate Scenarios of your own."
        )


def to_validate_on(fresh: int | Scenarios, solved: int | Scenarios) -> int | Scenarios:
    if isinstance(fresh, Scenarios):
        if fresh is solved:
            raise InputError(
                "fresh must be other scenarios than those solved: see Scenarios.split."
            )
        return fresh
    if checks.count("fresh, unless it is Scenarios,", fresh, 0):
        require_room(fresh)
    # A model that did not set the prices or the liabilities cannot speak for them.
    if isinstance(solved, Scenarios) and (solved.has_own_prices or has_own_liabilities(solved)):
        return 0
    return fresh


def on_unseen(
    plans: Sequence[Plan],
    scenarios: int | Scenarios,
    seed: int,
    confidence: float,
    loss: LossFunction | None,
    executor: Executor | None,
    progress: Progress,
) -> list[Validation]:
    """Of plans with one case and the same terms, for which the scenarios are known to be fit."""
    if isinstance(scenarios, Scenarios):
        whole = completed(plans[0].case, scenarios, stream(seed, "fresh scenarios"))
        samples = Followers(plans, loss).on(whole)
    else:
        own = checks.count("seed", seed, 0), 0
        samples = on_fresh_scenarios(plans, scenarios, own, executor, progress, loss)
    return [summarize(*each, seed, confidence) for each in zip(plans, samples, strict=True)]


def require_fit_for(
    plan: Plan, scenarios: int | Scenarios, loss: LossFunction | None = None
) -> None:
    """Refuse fresh scenarios that lack something which the plan's own scenarios had."""
    terms = plan.terms
    assert terms is not None
    if not isinstance(scenarios, Scenarios):
        _require_its_own_model(plan, terms)
        if loss is not None:
            require_by_scenario(ledger_on(plan.case, terms, plan.case.simulate(FEW)), loss)
        return
    if np.ptp(scenarios.probabilities) > 0:
        raise InputError("Confidence intervals need equally likely scenarios.")
    checks.count("The scenarios to validate on", len(scenarios), 2)
    if terms.source == "prices" and not scenarios.has_own_prices:
        raise InputError(
            "This plan was fitted on your own prices or curves, but these scenarios have none, so "
            "the rate model would price them. Give scenarios that have prices or curves."
        )
    if terms.has_own_liabilities and scenarios.liabilities is None:
        raise InputError(
            "This plan's liabilities differ by scenario, but these scenarios have none. Add them."
        )
    is_as_many = plan.risk is not None and len(scenarios) == plan.risk.scenarios
    is_the_draw = is_as_many and terms.seed is not None and scenarios.seed == terms.seed
    if is_the_draw or repeats(scenarios, terms.marks):
        raise InputError(
            "The plan was solved on these scenarios, or on many of them, so they are not fresh. "
            "Give others, such as those of another seed, or hold some back before solving."
        )


def _require_its_own_model(plan: Plan, terms: Terms) -> None:
    """Refuse to draw from the case's model if it cannot draw what the plan was fitted on."""
    if terms.has_own_liabilities:
        raise InputError(
            "This plan's liabilities differ by scenario, and the rate model cannot draw them. "
            + _OWN_SET
        )
    if terms.source == "prices":
        raise InputError(
            "This plan was fitted on your own prices or curves, which the rate model cannot draw. "
            + _OWN_SET
        )
    require_drawable(plan.case, "Drawing fresh scenarios")
    if plan.case.inflation is not None and terms.source == "rates":
        notify(
            "The fresh scenarios are those of the case's models, which your paths may not follow."
        )
    if plan.case.model is None or plan.case.inflation is not None:
        return
    model = model_name(plan.case.model)
    if terms.source == "rates":
        notify(f"The fresh scenarios are the {model} model's, which your paths may not follow.")
    elif terms.source == "unknown":
        notify(
            f"The fresh scenarios are the {model} model's. This plan does not record what it was "
            "fitted on: if that was your own paths or prices, validate it on more of those."
        )


def _measured_by(plan: Plan, loss: UserLoss) -> Plan:
    """The plan with this loss's name and tolerance, unless it is the plan's own loss."""
    assert plan.risk is not None
    assert plan.terms is not None
    name, fitted_to, tolerance = loss.name, plan.risk.loss, loss.tolerance_at(Decisions.of(plan))
    if fitted_to is not None:
        then, now = plan.terms.loss_check, loss.fingerprint()
        if then is None and now is None:
            notify(f"This loss is taken as the plan's own ({fitted_to}), which cannot be checked.")
            return plan
        if then is not None and now is not None and is_alike(then, now):
            return plan
        notify(
            f"This loss ({name}) differs from the one that the plan was fitted to ({fitted_to}), "
            "so the result says nothing of the plan's limit."
        )
        name += ", not the plan's own"
    return replace(
        plan, risk=replace(plan.risk, loss=name, tolerance=tolerance, in_todays_money=False)
    )


def summarize(plan: Plan, sample: Sample, seed: int, confidence: float) -> Validation:
    promised, losses = plan.risk, sample.losses
    assert promised is not None
    alpha, threshold, tolerance = promised.alpha, promised.threshold, promised.tolerance
    fresh = estimate_of(sample.with_unseen(alpha), alpha, threshold, confidence, tolerance)
    return Validation(
        **asdict(replace(fresh, loss=promised.loss, in_todays_money=promised.in_todays_money)),
        money_needed=money_needed(plan, losses),
        seed=seed,
        shortfall_dates=plan.case.grid.table(
            1 + np.arange(sample.short.size),
            probability=sample.short / losses.size,
            share_of_worst=sample.worst / max(sample.worst.sum(), 1),
        ),
        tail_losses=None
        if sample.tail_losses is None
        else tail_table(plan.case, sample.tail_losses),
        distribution=pd.DataFrame(
            {"probability": _QUANTILES, "shortfall": np.quantile(losses, _QUANTILES)}
        ),
    )
