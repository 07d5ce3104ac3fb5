"""Fund liabilities with bonds at least cost under a limit on risk."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riskcfm.errors import InfeasibleError, InputError, Notice, RiskcfmError, SolverError

if TYPE_CHECKING:
    from riskcfm._api import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # CVXPY and pandas take seconds to import, which `riskcfm --help` should not wait for.
    if name in __all__:
        return getattr(import_module("riskcfm._api"), name)
    raise AttributeError(f"module 'riskcfm' has no attribute {name!r}")


__all__ = "Case Ledger Scenarios cvar bpoe solve examples worst_case_balance".split()
