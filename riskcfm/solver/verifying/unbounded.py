"""Checking a claim that the objective falls without end."""

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.scaling.units import Units
from riskcfm.solver.verifying.cones import cone_errors, shared_by_cones
from riskcfm.solver.verifying.optimum import ACCURACY, GAP, ROUNDING


def is_a_ray(program: Program, units: Units, answer: Answer) -> bool:
    """Whether the objective falls for ever along a direction that the constraints allow.

    The measures of risk were checked along it when its rows were generated.
    """
    ray = answer.x
    noise = ROUNDING * np.abs(ray / units.columns).max() * units.columns
    doubt = GAP * np.abs(ray) + 10 * noise
    values, allowed = program.rows @ ray, abs(program.rows)[:, :-1] @ doubt[:-1]
    errors = np.where(program.is_inequality, -values, np.abs(values))
    errors[units.set_aside] = 0
    if program.cones:
        errors[program.cone_rows] = cone_errors(program, values[program.cone_rows], answer.in_cones)
        allowed = shared_by_cones(program, allowed)
    if program.quadratic is not None:  # Any curvature would turn the objective up again.
        errors = np.r_[errors, np.abs(program.quadratic @ ray)]
        allowed = np.r_[allowed, abs(program.quadratic) @ doubt]
    fall = -program.cost @ ray
    return bool(fall > ACCURACY * np.abs(program.cost) @ np.abs(ray) and (errors <= allowed).all())


def stopped_by(program: Program, units: Units, ray: Array) -> Mask:
    """The limits, among those set aside, that a ray runs into."""
    scaled = program.rows @ ray / units.rows[: units.set_aside.size]
    return units.set_aside & (scaled < -1e-7 * np.abs(ray / units.columns).max())
