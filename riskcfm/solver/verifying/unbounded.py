"""Checking a claim that the objective falls without end."""

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.solver.program import Program
from riskcfm.solver.scaling.units import Units
from riskcfm.solver.verifying.optimum import ACCURACY, GAP, ROUNDING


def is_a_ray(program: Program, units: Units, ray: Array) -> bool:
    """Whether the objective falls along a direction that the engine's linear rows allow."""
    noise = ROUNDING * np.abs(ray / units.columns).max() * units.columns
    values = program.rows @ ray
    errors = np.where(program.is_inequality, -values, np.abs(values))
    errors[program.cone_rows] = errors[units.set_aside] = 0
    allowed = abs(program.rows)[:, :-1] @ (GAP * np.abs(ray) + 10 * noise)[:-1]
    fall = -program.cost @ ray
    return bool(fall > ACCURACY * np.abs(program.cost) @ np.abs(ray) and (errors <= allowed).all())


def stopped_by(program: Program, units: Units, ray: Array) -> Mask:
    """The limits, among those set aside, that a ray runs into."""
    scaled = program.rows @ ray / units.rows[: units.set_aside.size]
    return units.set_aside & (scaled < -1e-7 * np.abs(ray / units.columns).max())
