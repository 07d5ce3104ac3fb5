"""The commands that value a fund, and optimise nothing."""

from dataclasses import replace
from pathlib import Path

import riskcfm as rc
from riskcfm.cli import flags, inputs, model_inputs
from riskcfm.cli.file_flags import Format
from riskcfm.cli.flags import Group, flag
from riskcfm.cli.model_flags import ModelChoice, ModelInputs
from riskcfm.errors import InputError


class BalanceSheetFlags(flags.Output, ModelInputs):
    plan: str | None = flag("A plan.json: the same as --held.", "[PLAN]", Group.ARGUMENT)
    rate: float | None = flags.FLAT_RATE
    key_rates: list[float] | None = flag(
        "Maturities for PV01: 2,5,10,20,30 unless given.",
        "YEARS,...",
        Group.CASE,
        parse=flags.numbers,
    )
    carry: float | None = flag(
        "What cash earns until it runs out: 0 unless given.", "RATE", Group.CASH, parse=flags.rate
    )
    alpha: float | None = flags.ALPHA
    scenarios: int | None = flag(
        "How many, for the surplus a year ahead: 10,000 unless given.", "K", Group.MODEL
    )
    seed: int | None = flags.SEED


def balance_sheet(given: BalanceSheetFlags, chosen: flags.Chosen) -> "rc.BalanceSheet":
    """Value a fund as it stands: its surplus, PV01s and hedge ratios."""
    given = replace(given, **given.only(held="plan"))
    if given.held is None and given.cash is None:
        raise InputError(
            "Give the fund: --held FILE, with its holdings or a saved plan, or --cash."
        )
    fund = _fund(given)
    if (fund.case if isinstance(fund, rc.Plan) else fund).model is None:
        reason = "without a rate model, such as --model us-treasury"
        given.pass_over("--alpha --scenarios --seed", reason)
    if _asks_for_a_model(given):
        chosen |= model_inputs.model_keys(given)
    return rc.balance_sheet(
        fund, **given.only("key_rates", "carry", "alpha", "scenarios", "seed", "discount_margin")
    )


def _asks_for_a_model(given: BalanceSheetFlags) -> bool:
    return any(given.part(ModelChoice).values()) or given.volatility is not None


def _fund(given: BalanceSheetFlags) -> "rc.Case | rc.Plan":
    """A saved plan as it was on its day, unless a flag changes its case or its market."""
    from riskcfm.io.bonds.held import is_a_plan

    saved = rc.load_plan(given.held) if given.held and is_a_plan(given.held) else None
    earlier = None
    if isinstance(saved, rc.Plan):
        changes = given.part(ModelInputs).keys() - given.part(Format).keys()
        changes -= {"held", "calendar", "ignore_default", "discount_margin"}
        if given.ignore_default:
            saved = replace(saved, case=replace(saved.case, defaults=None, ignore_default=True))
        is_usual_calendar = given.calendar in (None, flags.default_of(rc.Case, "calendar"))
        if not changes and given.rate is None and is_usual_calendar:
            return saved
        earlier = saved.case
        if given.discount_margin is None:
            given = replace(given, discount_margin=earlier.discount_margin)
        if given.liabilities is None:
            its_day = None if earlier.date is None else str(earlier.date)
            given = replace(given, date=given.date or its_day, real=given.real or earlier.real)
    if not given.only("curve", "real_curve", "rate", "history"):
        raise InputError("A balance sheet needs today's curve. Give --curve FILE or --rate RATE.")
    case = inputs.read_case(given, earlier, rate=given.rate)
    return model_inputs.with_a_model(given, case) if _asks_for_a_model(given) else case


class CompareFlags(flags.Output):
    old: str = flag("A saved plan or balance sheet.", "OLD", Group.ARGUMENT)
    new: str = flag("Another, of that day or later.", "NEW", Group.ARGUMENT)
    elapsed: float | None = flag("The years between them, if undated.", "YEARS", Group.CASE)
    new_money: float | None = flag(
        "Paid in between them, less any taken out. A plan knows its own.", "AMOUNT", Group.CASE
    )


def compare(given: CompareFlags) -> "rc.Comparison":
    """Set two plans or balance sheets side by side, and say why the surplus changed."""
    return rc.compare(_saved(given.old), _saved(given.new), **given.only("elapsed", "new_money"))


def _saved(path: str) -> "rc.Plan | rc.BalanceSheet":
    """Load a saved result from its file, or from the folder that --out wrote."""
    candidates = [Path(path, name) for name in ("plan.json", "balance_sheet.json")]
    present = [each for each in candidates if each.is_file()]
    if len(present) > 1:
        raise InputError(f"{path} holds both a plan and a balance sheet. Name one of the files.")
    loaded = rc.load_plan(present[0] if present else path)
    if isinstance(loaded, rc.Policy):
        raise InputError(f"{path} is a pension policy. Give a plan.json or a balance_sheet.json.")
    return loaded
