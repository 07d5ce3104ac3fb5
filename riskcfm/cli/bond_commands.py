"""The commands that buy today's bonds only."""

from dataclasses import replace
from functools import partial

import riskcfm as rc
from riskcfm.cli import flags, inputs, model_inputs
from riskcfm.cli.file_flags import Inputs
from riskcfm.cli.flags import Group, MandateFlags, Output, flag
from riskcfm.cli.model_flags import ModelInputs
from riskcfm.errors import InputError


class MatchFlags(Output, MandateFlags, Inputs):
    carry: str | None = flag(
        "The rate that cash earns: 0 unless given. none loses it.", "RATE|none", Group.CASH
    )
    budget: float | None = flag(
        "Fund the largest multiple of the liabilities that this can.", "AMOUNT", Group.CASE
    )


def match(given: MatchFlags) -> "rc.Plan":
    """Buy the cheapest bonds that cover every liability as it falls due."""
    options = given.only("budget")
    if given.carry is not None:
        options["carry"] = flags.carry(given.carry)
    return rc.match(inputs.case_with_quotes(given), mandate=given.mandate(), **options)


class ImmunizeFlags(Output, MandateFlags, Inputs):
    rate: float | None = flags.FLAT_RATE
    moments: int | None = flag("Match the value and N moments exactly.", "N", Group.MATCHED)
    key_rates: str | None = flag(
        "Match the duration at each of these maturities.", "YEARS,...", Group.MATCHED
    )
    convexity_margin: float | None = flag(
        "The least share by which convexity is exceeded: 1e-06 unless given.",
        "SHARE",
        Group.MATCHED,
    )
    budget: float | None = flag(
        "Spend this new money, and keep the funded ratio.", "AMOUNT", Group.CASE
    )


def immunize(given: ImmunizeFlags) -> "rc.Plan":
    """Buy the cheapest bonds whose value moves with the liabilities'."""
    case = inputs.case_with_quotes(given, rate=given.rate)
    options = given.only("rate", "moments", "convexity_margin", "budget")
    if given.curve is not None:
        options["curve"] = case.curve
    if given.key_rates:
        options["key_rates"] = flags.numbers("--key-rates", given.key_rates)
    return rc.immunize(case, mandate=given.mandate(), **options)


class RobustFlags(Output, MandateFlags, ModelInputs):
    r_min: float | None = flag(
        "The lowest rate that cash earns.", "RATE", Group.BAND, parse=flags.rate
    )
    r_max: float | None = flag(
        "The highest rate on debt; inf bars it.",
        "RATE",
        Group.BAND,
        parse=partial(flags.rate, may_be_infinite=True),
    )
    band: str | None = flag("Columns time (or date), r_min and r_max.", "FILE", Group.BAND)
    probability: float | None = flag(
        "With a rate model: that a whole path is in the band. 0.95 unless given.", "P", Group.BAND
    )
    seed: int | None = flags.SEED
    budget: float | None = flag("End with the most that this new money can.", "AMOUNT", Group.CASE)


def robust(given: RobustFlags, chosen: flags.Chosen) -> "rc.Plan":
    """Buy the cheapest bonds that end without debt on every path of rates in a band."""
    if not given.only("r_min", "band", "curve", "real_curve", "history"):
        raise InputError(
            "Give the band in one way: --r-min RATE with --r-max RATE, or --band FILE, or "
            "--curve FILE or --history FILE for a band from a rate model."
        )
    solve = partial(rc.robust, mandate=given.mandate(), budget=given.budget)
    if given.only("curve", "real_curve", "history"):
        from riskcfm.uncertainty.catalog import model_record

        case = model_inputs.with_a_model(given, inputs.case_with_quotes(given))
        rates = case.require_model("A band")
        chosen |= model_inputs.model_keys(given)
        probability = given.or_default("probability", rc.Band.from_model)
        seed = given.or_default("seed", rc.Band.from_model)
        # The first release gave Hull-White's parameters among the options.
        parameters = model_record(rates)["hull_white"] or {}
        plan = solve(case, band=rc.Band.from_model(rates, case.grid.times, probability, seed))
        return replace(plan, notes={"probability": probability, "seed": seed, **parameters})

    bounds = given.only("r_min", "r_max")
    if given.band is not None:
        bounds["band"] = rc.read_band(given.band, date=given.date, format=given.table_format())
    return solve(inputs.case_with_quotes(given), **bounds)
