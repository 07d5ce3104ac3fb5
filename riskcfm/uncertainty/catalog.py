"""The models that riskcfm knows by name: how each is made and saved, and what is printed of it."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from riskcfm.errors import Absent, InputError, name_of, notify
from riskcfm.market.curve import Curve
from riskcfm.market.history import History
from riskcfm.uncertainty.fitted import US_TREASURY, FittedModel
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.nelson_siegel import FACTORS
from riskcfm.wording import Number

_CLASSES: dict[str, Any] = {"hull-white": HullWhite, "fitted": FittedModel}
# A subclass may behave in any way, so only these very classes are saved as themselves.
_KINDS = {known: kind for kind, known in _CLASSES.items()}
_USERS = "user"
_NAMES = ("hull-white", "fitted", "us-treasury")


@dataclass(frozen=True)
class NamedModel:
    """What ``--model`` chooses: a way to make a model from a history and today's curve."""

    name: str
    hull_white: dict[str, Any] = field(default_factory=dict)
    """Parameters that replace the defaults."""
    parameter_risk: bool | None = None
    """A fitted model has it unless this is False."""
    real: bool = False

    def __post_init__(self) -> None:
        if self.name not in _NAMES:
            raise InputError(f"There is no rate model {self.name!r}. Use {', '.join(_NAMES)}.")
        if self.hull_white and self.name != "hull-white":
            flag = "--" + next(iter(self.hull_white)).replace("_", "-")
            raise InputError(
                f"{flag} is Hull-White's, and cannot be used with the {self.name} model. "
                "Leave it out, or give --model hull-white."
            )
        if self.parameter_risk and self.name == "hull-white":
            raise InputError(
                "--parameter-risk is the doubt in a fit, and Hull-White's parameters are not "
                "fitted. Give --history FILE, or --model us-treasury."
            )

    @classmethod
    def chosen(
        cls,
        name: str | None = None,
        *,
        has_history: bool = False,
        has_paths: bool = False,
        **options: Any,
    ) -> "NamedModel":
        """The model that is named, or else the one that the rest implies.

        Only Hull-White can price bonds from a user's paths of the short rate.
        """
        if name is not None:
            return cls(name.lower(), **options)
        if has_history:
            return cls("fitted", **options)
        is_hull_white = has_paths or options.get("hull_white")
        return cls("hull-white" if is_hull_white else "us-treasury", **options)

    @property
    def has_parameter_risk(self) -> bool:
        return self.name != "hull-white" and self.parameter_risk is not False

    def __call__(self, history: History | None, curve: Curve) -> RateModel:
        if self.name == "hull-white":
            return HullWhite(curve, **self.hull_white)
        if self.name == "us-treasury":
            return FittedModel.us_treasury(
                curve, parameter_risk=self.has_parameter_risk, real=self.real
            )
        if history is None:
            raise InputError(
                "--model fitted needs --history FILE. If you have none, use --model us-treasury."
            )
        return FittedModel.fit(history, curve, parameter_risk=self.has_parameter_risk)


def model_name(model: RateModel) -> str:
    """The word that goes before "model" in a sentence."""
    return {HullWhite: "Hull-White", FittedModel: "fitted"}.get(type(model), name_of(model))


def is_built_in(model: RateModel) -> bool:
    return type(model) in _KINDS


def is_us_treasury(model: RateModel | None) -> bool:
    """Whether the parameters are the shipped ones, which come from nominal yields up to 2026."""
    return isinstance(model, FittedModel) and model.source == US_TREASURY["source"]


def model_as_data(model: RateModel) -> dict[str, Any]:
    """The model in JSON's own types."""
    curve = {"knots": model.curve.knots.tolist(), "coefficients": model.curve.coefficients.tolist()}
    return _parameters(model) | {"curve": curve}


def model_from_data(data: dict[str, Any]) -> RateModel:
    """The inverse of ``model_as_data``. The first saved format had one kind, and left it out."""
    given: dict[str, Any] = data | {"curve": Curve(**data["curve"])}
    kind = given.pop("kind", "hull-white")
    if kind == _USERS:
        absent = Absent.of(role="rate model", place="plan.case.model", **given)
        notify(absent.explanation)
        return absent
    if kind not in _CLASSES:
        raise InputError(f"its rate model, {kind!r}, is not one that this riskcfm knows")
    return _CLASSES[kind](**given)


def model_record(model: RateModel | None) -> dict[str, Any]:
    """The keys that describe a model in a result's JSON."""
    hull_white = None
    if isinstance(model, HullWhite):
        hull_white = {"mean_reversion": model.mean_reversion, "volatility": model.volatility}
    return {"hull_white": hull_white, "rate_model": None if model is None else _parameters(model)}


def model_facts(model: RateModel) -> dict[str, str]:
    """The model and its parameters, as a report lists them."""
    if type(model) is HullWhite:
        return {
            "rate model": model_name(model),
            "Hull-White mean reversion": Number(f"{model.mean_reversion:g}", model.mean_reversion),
            "Hull-White volatility": Number(f"{model.volatility:g}", model.volatility),
        }
    if type(model) is not FittedModel:
        return {"rate model": f"{model_name(model)}, your own"}

    def listed(names: tuple[str, ...], values: Any) -> str:
        return ", ".join(f"{n} {v:z.3f}" for n, v in zip(names, values, strict=True))

    pairs = ("level-slope", "level-curvature", "slope-curvature")
    facts = {
        "rate model": f"fitted to {model.source}" if model.source else "fitted",
        "its factors": f"of log(zero rate {-model.floor:+.2%}), level at most {model.ceiling:.0%}",
        "volatilities a year": listed(FACTORS, model.volatilities),
        "correlations": listed(pairs, model.correlations),
        "mean reversions a year": listed(FACTORS[1:], model.mean_reversions),
        "long-run means": listed(FACTORS[1:], model.long_run_means),
    }
    if model.years_of_history is not None:
        facts["parameter risk"] = "each path draws its own volatilities and drifts"
    return facts


def _parameters(model: Any) -> dict[str, Any]:
    if type(model) not in _KINDS:
        return {"kind": _USERS, "name": model_name(model)}
    names = [each.name for each in fields(model) if getattr(model, each.name) is not None]
    names.remove("curve")
    values = {name: np.asarray(getattr(model, name)).tolist() for name in names}
    return {"kind": _KINDS[type(model)]} | values
