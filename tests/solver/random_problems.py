"""Random problems built from parts, each written twice: well scaled, and as a user might.

The user's form has every variable, constraint and the objective in units of its own, and limits
that mean "none". Plain CVXPY solves the well-scaled twin, with CVaR written out by hand.
"""

import warnings

import cvxpy as cp
import numpy as np

import riskcfm as rc

SIZE, SCENARIOS = 4, 30
EVEN = np.full(SCENARIOS, 1 / SCENARIOS)
LINEAR_PARTS = ["bounds", "fixed", "repeated", "equality", "rows", "slack limits", "small row"]
LINEAR_PARTS += ["cvar limit", "cvar by column", "bpoe limit", "excess", "worst case", "apart"]
LINEAR_PARTS += ["penalty", "residue"]
CONIC_PARTS = ["norm", "quadratic", "squares", "square limit", "entropy", "log", "geo_mean", "psd"]
PARTS = [*LINEAR_PARTS, *CONIC_PARTS, "integers", "no box", "far away"]
# Tiny probabilities, a variable for each scenario, and cones that are hard to solve to every digit.
HARD_CONES = ["three norm", "huber", "squared losses", "growth"]
HARD_PARTS = ["tiny chances", "recourse", "named", "running peak", *HARD_CONES]


class Written:
    """One form of a problem. ``z`` is the well-scaled point, whatever the variables' units."""

    def __init__(self, seed, parts, *, as_a_user):
        self.rng, self._units = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        self.as_a_user = as_a_user
        self._spread = self._units.choice([0, 3, 6]) * as_a_user
        self.money = 10.0 ** (self._units.choice([-6, -3, 0, 0, 6, 12]) * as_a_user)
        if "integers" in parts:
            parts = [part for part in parts if part not in CONIC_PARTS + HARD_CONES]
        units = self.money * self.unit(SIZE)
        self.x = cp.Variable(SIZE)
        self.z = cp.multiply(1 / units, self.x)
        self.amounts = self.money * self.z
        self.level = cp.Parameter(value=0.5)
        self.cost = self.rng.normal(size=SIZE) @ self.z
        self.constraints = []
        self.at_most(cp.sum(self.z), 1 + self.level)
        if "no box" not in parts:
            self.constraints += [self.x >= -2 * units, self.x <= 3 * units]
        for part in parts:
            getattr(self, part.replace(" ", "_"))()
        self.worth = self.money * self.unit()
        self.problem = cp.Problem(cp.Minimize(self.worth * self.cost), self.constraints)

    def unit(self, size=None):
        return 10.0 ** (self._spread * self._units.uniform(-1, 1, size))

    def at_most(self, left, right):
        unit = self.unit()
        self.constraints.append(unit * left <= unit * right)

    def losses(self, columns=None):
        matrix = self.rng.normal(size=(SIZE, SCENARIOS)).round(self.rng.choice([0, 6]))
        loss = self.z @ matrix - self.rng.uniform(0, 1, SCENARIOS)
        if columns:
            return cp.vstack([loss, *(self.losses() for _ in range(columns - 1))]).T
        return cp.maximum(loss, self.z @ matrix[::-1]) if self.rng.random() < 0.3 else loss

    def cvar(self, loss, alpha, chances=EVEN):
        if self.as_a_user:
            unit = self.money * self.unit()
            return rc.cvar(unit * loss, alpha, chances) / unit
        cutoff = cp.Variable()
        return cutoff + chances @ cp.pos(loss - cutoff) / (1 - alpha)

    def affine_losses(self):
        return self.rng.normal(size=(SCENARIOS, SIZE)) @ self.z - self.rng.uniform(0, 1, SCENARIOS)

    def decaying(self):
        chances = self.rng.choice([0.7, 0.3, 0.01]) ** np.arange(SCENARIOS)
        return chances / chances.sum()

    def by_scenario(self, **attributes):
        return cp.Variable(SCENARIOS, **attributes) / (self.money * self.unit())

    def tiny_chances(self):
        self.cost += self.cvar(self.losses(), 0.8, self.decaying())
        self.at_most(self.cvar(self.losses(), 0.9, self.decaying()), 1 + self.level)

    def recourse(self):
        later = self.by_scenario(nonneg=True)
        self.at_most(self.affine_losses(), later)
        self.cost += self.cvar(2 * later, 0.7)

    def named(self):
        named = self.by_scenario()
        self.constraints.append(named == self.affine_losses())
        self.at_most(self.cvar(named, 0.8), self.level)

    def running_peak(self):
        peak, value = self.by_scenario(), cp.cumsum(self.affine_losses())
        self.at_most(value, peak)
        self.at_most(peak[:-1], peak[1:])
        self.cost += 0.1 * self.cvar(peak - value, 0.8)

    def three_norm(self):
        self.cost += self.rng.choice([0.1, 5]) * cp.norm(self.amounts, 3) / self.money

    def huber(self):
        self.cost += cp.mean(cp.huber(self.affine_losses()))

    def squared_losses(self):
        self.cost += self.cvar(cp.square(self.affine_losses()), 0.8, self.decaying())

    def growth(self):
        self.cost -= self.decaying() @ cp.log(1 - 0.1 * self.affine_losses())

    def no_box(self):
        pass

    def far_away(self):
        self.at_most(-self.z[0], -self.rng.uniform(1, 4))

    def bounds(self):
        self.at_most(-self.z, self.rng.choice([0, 0.3], SIZE))

    def fixed(self):
        entry, value = self.z[self.rng.integers(SIZE)], self.rng.choice([0, 0.2, -0.3])
        self.at_most(entry, value)
        self.at_most(-entry, -value)

    def repeated(self):
        self.constraints += self.constraints[-2:]
        self.at_most(cp.sum(self.z), 1 + self.level)

    def equality(self):
        self.constraints.append(self.unit() * (self.rng.normal(size=SIZE) @ self.z - 0.1) == 0)

    def rows(self):
        self.at_most(self.rng.normal(size=(3, SIZE)) @ self.z, self.rng.choice([0, 0.5], 3))

    def residue(self):
        row = self.rng.normal(size=SIZE) * [1, 1, 1e-16 * self.as_a_user, 1]
        self.at_most(row @ self.z, 0.3)

    def small_row(self):
        extra = cp.Variable()
        self.at_most(1e-3, extra)
        self.at_most(extra + self.z[1], 1)

    def slack_limits(self):
        big, loss = 10.0 ** self.rng.choice([9, 13, 20, 30]), self.losses()
        self.constraints += [self.z <= 10, self.z >= -10]
        if self.as_a_user:
            big *= max(self.money, 1)
            self.constraints += [
                cp.sum(self.amounts) <= big,
                self.amounts[:2] + self.amounts[2:] <= big,
                self.amounts >= -big,
                rc.cvar(self.money * loss, 0.9) <= big,
            ]
            self.cost += rc.expected_excess(self.money * loss, big) / self.money

    def cvar_limit(self):
        self.at_most(self.cvar(self.losses(), self.rng.uniform(0.3, 0.97)), self.level)

    def cvar_by_column(self):
        losses, units = self.losses(3), self.unit(3)
        if self.as_a_user:
            self.constraints.append(
                rc.cvar(cp.multiply(losses, units[None, :]), 0.8, axis=0) <= units
            )
        else:
            self.constraints += [self.cvar(losses[:, column], 0.8) <= 1 for column in range(3)]

    def bpoe_limit(self):
        loss = self.losses()
        limit = rc.bpoe(self.money * loss, self.money) <= 0.25
        self.constraints.append(limit if self.as_a_user else self.cvar(loss, 0.75) <= 1)

    def excess(self):
        loss = self.losses()
        ours = rc.expected_excess(self.money * loss, 0.1 * self.money) / self.money
        self.cost += 3 * (ours if self.as_a_user else cp.sum(cp.pos(loss - 0.1)) / SCENARIOS)
        self.cost += self.cvar(self.losses(), 0.9)

    def worst_case(self):
        self.at_most(-rc.worst_case_balance(self.amounts, 0.02, 0.3), 0.2 * self.money)

    def apart(self):
        """A second problem, which shares only the objective."""
        unit, other = self.unit(), cp.Variable(2, nonneg=True)
        self.constraints.append(self.rng.uniform(1, 2, 2) @ other >= unit)
        self.cost += self.rng.uniform(1, 2, 2) @ other / unit

    def penalty(self):
        """A breach that is charged so much that it never happens."""
        breach = cp.Variable(nonneg=True)
        self.at_most(self.z[2] - breach, 2.5)
        self.cost += (1e9 if self.as_a_user else 1e3) * breach
        self.at_most(self.z[2], 2.5)

    def integers(self):
        whole, chosen = cp.Variable(2, integer=True), cp.Variable(boolean=True)
        self.constraints.append(self.amounts[:2] == 0.25 * self.money * whole)
        self.at_most(self.z[2], 50 * chosen)
        self.cost += 0.3 * chosen

    def norm(self):
        self.at_most(cp.norm(self.amounts - 0.1 * self.money), 1.2 * self.money)

    def quadratic(self):
        root = self.rng.normal(size=(SIZE, SIZE))
        self.cost += cp.quad_form(self.z, root @ root.T + 0.1 * np.eye(SIZE))

    def squares(self):
        self.cost += cp.sum_squares(self.amounts - 0.3 * self.money) / self.money**2

    def square_limit(self):
        self.at_most(cp.sum_squares(self.amounts), 2 * self.money**2)

    def entropy(self):
        self.cost -= cp.sum(cp.entr(self.z[:2] + 1))

    def log(self):
        self.at_most(np.log(0.5 * self.money), cp.log(self.amounts[3] + self.money))

    def geo_mean(self):
        self.at_most(0.8 * self.money, cp.geo_mean(self.amounts[:3] + self.money))

    def psd(self):
        self.cost += cp.lambda_max(cp.diag(self.z[:2]) + np.array([[0, 0.3], [0.3, 0]]))


def compare(seed, parts, *, may_refuse=False):
    """Solve both forms, twice over. Return what the twin was, or None if CVXPY could not say.

    With ``may_refuse``, riskcfm may refuse the user's form if plain CVXPY gets that wrong.
    """
    ours, twin = (Written(seed, parts, as_a_user=each) for each in (True, False))
    solver = cp.HIGHS if twin.problem.is_lp() else cp.CLARABEL
    for level in (0.5, 0.1):
        ours.level.value = twin.level.value = level
        status = _status_of(twin.problem, solver)
        if status is None:
            return None
        try:
            found = rc.solve(ours.problem) / ours.worth
        except (rc.InfeasibleError, rc.SolverError):
            if ours.problem.status is None:
                if may_refuse and not _plain_cvxpy_is_right(ours, twin, status):
                    return "refused"
                raise
        assert ours.problem.status == status
        if status == cp.OPTIMAL:
            assert abs(found - twin.problem.value) < 1e-5 * (1 + abs(found))
            # The same point must be feasible in the twin, which is solved for its other variables.
            near = cp.norm_inf(twin.z - ours.z.value)
            closest = cp.Problem(cp.Minimize(near), twin.constraints)
            assert _status_of(closest, solver) is None or closest.value < 1e-5 * (
                1 + abs(ours.z.value).max()
            )
    return status


def _plain_cvxpy_is_right(ours, twin, status):
    if _status_of(ours.problem, cp.HIGHS if ours.problem.is_lp() else cp.CLARABEL) != status:
        return False
    return status != cp.OPTIMAL or np.isclose(
        ours.problem.value / ours.worth, twin.problem.value, rtol=1e-6, atol=1e-9
    )


def _status_of(problem, solver):
    try:
        with warnings.catch_warnings():  # The status says the same, and is dealt with below.
            warnings.filterwarnings("ignore", r"\s*The problem is either|Solution may be inacc")
            problem.solve(solver=solver, ignore_dpp=True)
        if problem.status in (cp.UNBOUNDED, "infeasible_or_unbounded"):
            feasible = cp.Problem(cp.Minimize(0), problem.constraints)
            return {cp.OPTIMAL: cp.UNBOUNDED, cp.INFEASIBLE: cp.INFEASIBLE}.get(
                _status_of(feasible, solver)
            )
    except cp.SolverError:
        return None
    return problem.status if problem.status in (cp.OPTIMAL, cp.INFEASIBLE) else None
