"""What a model may require of a case, with the refusal if it is not so.

A ``Case`` does not check these itself, so that a plan which was saved with one still opens.
"""

import numpy as np

from riskcfm import checks
from riskcfm.case.case import Case, basis_of, book_of, real_curve_of
from riskcfm.errors import InputError, notify
from riskcfm.market.bonds import is_linked
from riskcfm.market.liabilities import kinds_of
from riskcfm.wording import some_of

_ABOVE_REAL_YIELDS, _TOO_SOON_TO_TELL = 0.0075, 0.1


def require_case(case: object) -> None:
    checks.instance("case", case, Case, "a Case(liabilities, bonds)")


def require_certain_payments(case: Case, model: str) -> None:
    """For the models that draw no scenarios, and so promise no shortfall."""
    require_case(case)
    if case.liability_model is not None:
        raise InputError(
            f"{model} takes the liabilities as known, so it cannot use a liability_model. Use "
            "hedge, or dataclasses.replace(case, liability_model=None)."
        )
    book = book_of(case)
    if case.defaults is None and not case.ignore_default and book.can_default.any():
        issuers = [each.issuer for each in book.obligors if each.can_default]
        raise InputError(
            f"{model} promises no shortfall, but {len(issuers):,} bond(s) can default: those of "
            f"{some_of(list(dict.fromkeys(issuers)), 3)}. Use hedge, which limits that risk. Or "
            "give --defaults FILE to count on their expected payments, or --ignore-default to "
            "take it that they all pay (defaults= or ignore_default=True in a Case)."
        )


def require_one_basis(case: Case) -> None:
    """The liabilities, the bonds and the curve must agree on whether they follow prices."""
    basis = basis_of(case)
    if not basis.is_mixed and kinds_of(case.liabilities) == {not basis.is_real}:
        raise InputError(
            "The liabilities say that they are fixed, but the bonds are inflation-linked. Read the "
            "nominal bonds, without real=True."
            if basis.is_real
            else "The liabilities say that they are indexed, and nominal bonds would fund them too "
            "cheaply. Read the inflation-linked bonds, with read_bonds(..., real=True)."
        )
    if (above := _above_linked_yields(case)) <= _ABOVE_REAL_YIELDS:
        return
    gap = f"about {100 * above:.1f} points above the linked bonds' yields"
    if basis.breakeven is None:
        raise InputError(
            f"The curve lies {gap}, as a nominal curve would. For indexed amounts, give a --curve "
            "of real yields. Or keep this one, and give --real-curve FILE or --inflation RATE."
        )
    if basis.breakeven.discount(10) > 1 - 1e-9:
        raise InputError(
            f"The real curve is no lower than the nominal one, and lies {gap}. Give nominal yields "
            "as --curve, and real ones as --real-curve."
        )
    notify(f"Less the inflation that was given, the curve lies {gap}.")


def _above_linked_yields(case: Case) -> float:
    """Of the linked bonds that have a price, whether on offer or held."""
    if case.inflation is None or (curve := real_curve_of(case)) is None:
        return 0.0
    book = book_of(case)
    held = zip(100 * book.prices(None, None), book.paid_to_the_holder, strict=True)
    gaps = [
        np.log(price / (100 * paid.value_on(curve))) / paid.times[-1]
        for bond, (price, paid) in zip(book.bonds, [*case.settlements, *held], strict=True)
        if is_linked(bond) and price > 0 and paid.times[-1] > _TOO_SOON_TO_TELL
    ]
    return float(np.median(gaps)) if gaps else 0.0
