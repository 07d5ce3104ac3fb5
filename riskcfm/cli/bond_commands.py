"""The commands that buy today's bonds only."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs, mandate_flags, model_flags, model_inputs
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError

_MARGIN = 1e-6


def match(
    given: file_flags.Inputs,
    curve: file_flags.CurveFile,
    format: file_flags.Format,
    rules: mandate_flags.Rules,
    carry: Annotated[
        str, flag("The rate that cash earns; none loses it.", "RATE|none", Group.CASH)
    ] = "0",
    budget: Annotated[
        float | None,
        flag("Fund the largest multiple of the liabilities that this can.", "AMOUNT", Group.CASE),
    ] = None,
) -> "rc.Plan":
    """Buy the cheapest bonds that cover every liability as it falls due."""
    rate = flags.carry(carry)
    case = inputs.plain_case(given, format, **inputs.market(curve, given, format))
    return rc.match(case, carry=rate, mandate=rules.mandate(), budget=budget)


def immunize(
    given: file_flags.Inputs,
    curve: file_flags.CurveFile,
    format: file_flags.Format,
    rules: mandate_flags.Rules,
    rate: Annotated[
        str | None, flag("Discount at this rate, not on a --curve.", "RATE", Group.CASE, "--rate")
    ] = None,
    moments: Annotated[
        int | None, flag("Match the value and N moments exactly.", "N", Group.MATCHED)
    ] = None,
    key_rates: Annotated[
        str | None,
        flag("Match the duration at each of these maturities.", "YEARS,...", Group.MATCHED),
    ] = None,
    convexity_margin: Annotated[
        float, flag("The least share by which convexity is exceeded.", "SHARE", Group.MATCHED)
    ] = _MARGIN,
    budget: Annotated[
        float | None, flag("Spend this new money, and keep the funded ratio.", "AMOUNT", Group.CASE)
    ] = None,
) -> "rc.Plan":
    """Buy the cheapest bonds whose value moves with the liabilities'."""
    flat = None if rate is None else flags.rate("--rate", rate)
    market = inputs.market(curve, given, format, flat)
    return rc.immunize(
        inputs.plain_case(given, format, **market),
        flat,
        curve=None if curve.curve is None else market["curve"],
        moments=moments,
        key_rates=flags.numbers("--key-rates", key_rates) if key_rates else (),
        convexity_margin=convexity_margin,
        mandate=rules.mandate(),
        budget=budget,
    )


def robust(
    given: file_flags.Inputs,
    model: model_flags.Model,
    format: file_flags.Format,
    rules: mandate_flags.Rules,
    chosen: flags.Chosen,
    r_min: Annotated[
        str | None, flag("The lowest rate that cash earns.", "RATE", Group.BAND)
    ] = None,
    r_max: Annotated[
        str | None, flag("The highest rate on debt; inf bars it.", "RATE", Group.BAND)
    ] = None,
    band: Annotated[
        str | None, flag("Columns time (or date), r_min and r_max.", "FILE", Group.BAND)
    ] = None,
    probability: Annotated[
        float | None,
        flag(
            "With a rate model: that a whole path is in the band. 0.95 unless given.",
            "P",
            Group.BAND,
        ),
    ] = None,
    seed: flags.Seed = None,
    budget: Annotated[
        float | None, flag("End with the most that this new money can.", "AMOUNT", Group.CASE)
    ] = None,
) -> "rc.Plan":
    """Buy the cheapest bonds that end without debt on every path of rates in a band."""
    constant = r_min is not None and r_max is not None
    modelled = model.curve is not None or model.history is not None
    if constant + (band is not None) + modelled != 1 or bool(r_min) != bool(r_max):
        raise InputError(
            "Give the band in one way: --r-min RATE with --r-max RATE, or --band FILE, or "
            "--curve FILE or --history FILE for a band from a rate model."
        )
    solve = partial(rc.robust, mandate=rules.mandate(), budget=budget)
    if modelled:
        from riskcfm.uncertainty.catalog import model_record

        rates = model_inputs.rate_model(model, given, format)
        assert rates is not None
        chosen |= model_inputs.model_keys(model)
        seed = seed or 0
        # The first release gave Hull-White's parameters among the options.
        used = model_record(rates)["hull_white"] or {}
        case = inputs.plain_case(given, format, model=rates)
        probability = 0.95 if probability is None else probability
        plan = solve(case, band=rc.Band.from_model(rates, case.grid.times, probability, seed))
        used = {"probability": probability, "seed": seed, **used}
        return replace(plan, notes=used)

    if band is not None:
        read = rc.read_band(band, date=given.date, format=inputs.table_format(format))
        return solve(inputs.plain_case(given, format), band=read)
    low = flags.rate("--r-min", str(r_min))
    high = flags.rate("--r-max", str(r_max), may_be_infinite=True)
    return solve(inputs.plain_case(given, format), low, high)
