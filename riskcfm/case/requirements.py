"""What a model may require of a case, with the refusal if it is not so."""

from riskcfm import checks
from riskcfm.case import checking
from riskcfm.case.case import Case, has_two_kinds
from riskcfm.errors import InputError


def require_case(case: object) -> None:
    checks.instance("case", case, Case, "a Case(liabilities, bonds)")


def require_known_liabilities(case: Case, model: str) -> None:
    require_case(case)
    if case.liability_model is not None:
        raise InputError(
            f"{model} takes the liabilities as known, so it cannot use a liability_model. Use "
            "hedge, or dataclasses.replace(case, liability_model=None)."
        )


def require_one_kind(case: Case, purpose: str) -> None:
    if has_two_kinds(case):
        checking.refuse_collars(case.liabilities)
        raise InputError(
            f"{purpose} cannot take liabilities that are part fixed and part indexed. Use match, "
            "immunize or hedge, or run each part alone: the indexed with --real."
        )
