"""An expression in the words that its author typed, where CVXPY prints its own classes."""

from typing import Any

import cvxpy as cp

from riskcfm.cvxpy_bridge import Labelled, Tabulated, operation
from riskcfm.risk.sample import WorstPiece

_SIGNS = {"add": " + ", "multiply": " * ", "divide": " / ", "matmul": " @ "}
_FUNCTIONS = {"Pnorm": "norm", "PnormApprox": "norm", "Power": "power", "PowerApprox": "power"}
_LONGEST = 100


def as_written(expression: cp.Expression) -> str:
    text = _text(expression)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."


def _text(node: Any) -> str:
    if isinstance(node, Tabulated):
        return node.table.name
    if isinstance(node, Labelled):
        if isinstance(node.meaning, WorstPiece):
            return "max_shortfall"
        loss = getattr(node.meaning, "loss", None)
        return f"{str(node.meaning).partition('(')[0]}({'...' if loss is None else _text(loss)})"
    if isinstance(node, cp.Variable | cp.Parameter):
        return node.name()
    if not (node.variables() or node.parameters()):
        return _constant(node)
    kind, parts = operation(node), [_text(each) for each in node.args]
    if kind in _SIGNS or kind == "negate":
        is_a_sum = [operation(each) == "add" for each in node.args]
        parts = [
            f"({part})" if bracket else part for part, bracket in zip(parts, is_a_sum, strict=True)
        ]
        return f"-{parts[0]}" if kind == "negate" else _SIGNS[kind].join(parts).replace("+ -", "- ")
    return _call(node, parts)


def _constant(node: Any) -> str:
    values = node.value
    if hasattr(values, "toarray") or values.min() != values.max():
        return "data"
    return f"{values.min():g}"


def _call(node: Any, parts: list[str]) -> str:
    name = type(node).__name__
    name = _FUNCTIONS.get(name, name.lower())
    if name in ("promote", "broadcast_to"):
        return parts[0]
    if name in ("index", "special_index", "transpose"):
        return f"{parts[0]}.T" if name == "transpose" else f"{parts[0]}[...]"
    if name == "maximum" and parts[1:] == ["0"]:
        return f"pos({parts[0]})"
    if name in ("norm", "power"):
        order = float(getattr(node.p, "value", node.p))
        name, parts = (
            ("square", parts) if (name, order) == ("power", 2) else (name, [*parts, f"{order:g}"])
        )
    axis = getattr(node, "axis", None)
    return f"{name}({', '.join(parts)}{'' if axis is None else f', axis={axis}'})"
