"""Limits that are parameters, as in ``cost <= budget``.

Along a frontier nothing else changes, and compiling takes longer than the solve. So they are
compiled as 0, and their values are added to the rows afterwards.
"""

import hashlib
import pickle
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.cvxpy_bridge import Compiled
from riskcfm.risk.table import placed


class OpenLimits:
    """The open limits in a problem's parts, which come as ``given`` and as to be ``compiled``."""

    def __init__(self, given: list[Any], compiled: list[Any]) -> None:
        self.at_zero: list[Any] = []
        self._limits: list[tuple[int, int, Any]] = []  # a constraint's id, a sign, a parameter
        self._others: list[cp.Parameter] = []
        for original, part in zip(given, compiled, strict=True):
            if (side := _open_side(part)) is None:
                self.at_zero.append(part)
                self._others += original.parameters()
                continue
            sides = list(part.args)
            self._limits.append((part.id, 1 if side else -1, sides[side]))
            sides[side] = cp.Constant(0)
            self.at_zero.append(part.copy(sides))
            self._others += original.args[1 - side].parameters()
        self._others_were = _digest(self._others) if self._limits else None

    def __bool__(self) -> bool:
        return bool(self._limits)

    def are_all_that_changed(self) -> bool:
        are_open = all(_is_open(limit) for _, _, limit in self._limits)
        return are_open and _digest(self._others) == self._others_were

    def added_to(self, compiled: Compiled) -> Compiled:
        if not self:
            return compiled
        height, width = compiled.rows.shape
        constants = np.zeros(height)
        for constraint, sign, limit in self._limits:
            constants[compiled.inequality_rows[constraint]] = sign * limit.value
        added = placed(sp.csr_array(constants[:, None]), np.array([width - 1]), width)
        return replace(compiled, rows=compiled.rows + added)


def _open_side(part: Any) -> int | None:
    """The side with an open limit: 0 for ``limit <= amount``, 1 for ``amount <= limit``."""
    if isinstance(part, cp.constraints.Inequality) and part.size:
        for side, limit in enumerate(part.args):
            if _is_open(limit):
                return side
    return None


def _is_open(limit: Any) -> bool:
    """Whether it is a finite scalar parameter. An infinite limit would take its rows away."""
    is_scalar = isinstance(limit, cp.Parameter) and limit.shape == ()
    return is_scalar and bool(np.isfinite(limit.value))


def _digest(parameters: list[cp.Parameter]) -> bytes:
    """A hash of the parameters' values, which may be large, sparse, or changed in place."""
    return hashlib.sha256(pickle.dumps([each.value for each in parameters])).digest()
