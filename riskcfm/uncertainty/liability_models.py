"""Liabilities that differ by scenario: multiples of the amounts that are expected."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import Absent, InputError, name_of, running_users_code
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.pricing import nearest_columns
from riskcfm.uncertainty.sampling import generator, whole_seed
from riskcfm.uncertainty.scenarios import Scenarios, with_parts

LiabilityModel = Callable[[Scenarios, int], ArrayLike]


@dataclass(frozen=True)
class LiabilityWalk:
    """A ``liability_model`` whose logarithm is a random walk, and whose mean is always 1.

    It is a plain stand-in for longevity: a surprise lasts, and doubt grows with time.

    Parameters
    ----------
    volatility : float
        A year, as a fraction.
    """

    volatility: float

    def __post_init__(self) -> None:
        vars(self)["volatility"] = checks.share("The liabilities' volatility", self.volatility)

    def __call__(self, scenarios: Scenarios, seed: int) -> Array:
        spreads = self.volatility * np.sqrt(np.diff(scenarios.times, prepend=0))[:, None]
        steps = generator(seed).standard_normal((spreads.size, len(scenarios)))
        return np.exp(np.cumsum(spreads * steps - spreads**2 / 2, axis=0)).T


def with_liabilities(
    scenarios: Scenarios, model: LiabilityModel, times: Array, due: Array, seed: Seed
) -> Scenarios:
    """The scenarios, with the model's multiples of what is ``due`` at ``times``, today first."""
    shape = len(scenarios), scenarios.times.size
    with running_users_code("liability_model failed"):
        returned = model(scenarios, whole_seed(seed, "liabilities"))
    multiples = checks.finite_array("What liability_model returns", returned)
    if multiples.shape != shape or multiples.min() < 0:
        raise InputError(
            f"liability_model must return multiples of at least 0, shaped (scenarios, times): "
            f"here {shape}. Its shape is {multiples.shape}, and its least {multiples.min():g}."
        )
    has_today = scenarios.times[0] == 0
    columns = nearest_columns(scenarios, times[0 if has_today else 1 :])
    amounts = np.bincount(columns, due[0 if has_today else 1 :], shape[1])
    return with_parts(scenarios, liabilities=multiples * amounts, liability_model=model)


def liability_model_as_data(model: Any) -> dict[str, Any] | None:
    if type(model) is LiabilityWalk:
        return {"kind": "walk", "volatility": model.volatility}
    return model and {"kind": "user", "name": name_of(model)}


def liability_model_from_data(data: dict[str, Any]) -> LiabilityModel:
    if data["kind"] == "walk":
        return LiabilityWalk(data["volatility"])
    return Absent.of(data["name"], "liability model", "plan.case.liability_model")
