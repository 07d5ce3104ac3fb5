"""Random small problems that mix every feature, and their optima by brute force.

The brute force tries each way in which each bond can be traded, on an LP written here by hand.
"""

import itertools
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

import riskcfm as rc

YEARS, PATHS, ALPHA, RATE, BAND = np.arange(1, 4), 8, 0.75, 0.04, (0.01, 0.08)
ISSUERS = [("State", "riskless"), ("Oak", "A"), ("Elm", "BB"), ("Oak", "A")]
DEFAULTS = {"A": [0.05, 0.1, 0.2], "BB": [0.1, 0.25, 0.4]}
MODEL = rc.HullWhite(rc.Curve.flat(RATE), 0.2, 0.02)


@dataclass(frozen=True)
class Problem:
    """Amounts are in a unit of 1. Arrays have an entry for each bond, or for each year."""

    model: str
    maturities: np.ndarray
    coupons: np.ndarray
    offers: np.ndarray
    spread: float
    is_linked: np.ndarray
    fixed: np.ndarray
    indexed: np.ndarray
    held: np.ndarray
    cash: float
    least: np.ndarray
    sizes: np.ndarray
    has_defaults: bool
    carry: object
    budget: float | None
    rules: dict
    rates: np.ndarray
    draws: np.ndarray

    def solve(self, unit=1.0):
        """The plan, and the value of what was minimised, in a unit of 1."""
        case, budget = self._case(unit), None if self.budget is None else unit * self.budget
        faces = {name: unit * self.rules[name] for name in ("cap", "lot") if name in self.rules}
        options = {"mandate": rc.Mandate(**self.rules | faces), "budget": budget}
        if self.model == "match":
            plan = rc.match(case, carry=self.carry, **options)
            return plan, plan.cost / unit if budget is None else -plan.scale
        if self.model == "immunize":
            plan = rc.immunize(case, RATE, convexity_margin=0, **options)
            return plan, plan.cost / unit
        if self.model == "robust":
            plan = rc.robust(case, *BAND, **options)
            return plan, (plan.cost if budget is None else -plan.worst_case.final_balance) / unit
        draws = dict(zip(("Oak", "Elm"), self.draws, strict=True)) if self.has_defaults else None
        scenarios = rc.Scenarios(np.r_[0, YEARS], self.rates, defaults=draws)
        options |= {"carry": self.carry, "minimize": "cost" if budget is None else "cvar"}
        plan = rc.hedge(case, scenarios, alpha=ALPHA, fresh=0, **options)
        return plan, (plan.cost if budget is None else plan.risk.cvar) / unit

    def _case(self, unit):
        bonds = [
            rc.Bond(
                f"b{n}",
                self.offers[n],
                self.coupons[n],
                self.maturities[n],
                1,
                index_ratio=1.0 if self.is_linked[n] else None,
                least=unit * self.least[n] or None,
                size=None if np.isinf(self.sizes[n]) else unit * self.sizes[n],
                issuer=issuer,
                rating=rating,
            )
            for n, (issuer, rating) in enumerate(ISSUERS)
        ]
        amounts = unit * np.r_[self.fixed, self.indexed]
        due = rc.Liabilities(np.r_[YEARS, YEARS], amounts, [False] * 3 + [True] * 3)
        fund = rc.Fund({f"b{n}": unit * face for n, face in enumerate(self.held)}, unit * self.cash)
        more = (
            {"model": MODEL, "menu": [rc.MenuBond("bill", 0, 1)]} if self.model == "hedge" else {}
        )
        defaults = rc.Defaults(YEARS, DEFAULTS) if self.has_defaults else None
        return rc.Case(due, bonds, fund=fund, defaults=defaults, ignore_default=True, **more)


def drawn(seed):
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.5):
        return bool(rng.random() < chance)

    model = ["match", "hedge", "robust", "match", "immunize", "hedge"][seed % 6]
    is_a_mix = model == "match" and sometimes(0.4)
    maturities, coupons = np.r_[rng.permutation(YEARS), 3], rng.integers(1, 9, 4)
    spread = rng.choice([0, 0.002, 0.02])
    rules = {"sell": True, "spread": spread} if sometimes(0.8) else {}
    optional = {
        "cap": 50.0 * rng.integers(3, 12),
        "lot": 25.0,
        "dealer_sizes": True,
        "max_turnover": rng.uniform(0.3, 0.9) if rules else None,
    }
    rules |= {name: value for name, value in optional.items() if value and sometimes(0.3)}
    limits = {"issuer": rng.uniform(0.15, 0.5), "rating:BB": rng.uniform(0, 0.3)}
    if limits := {name: share for name, share in limits.items() if sometimes(0.65)}:
        rules["limits"] = limits
    carries = [None, 0.0, 0.03, *["short"] * (model == "hedge")]
    return Problem(
        model,
        maturities,
        coupons,
        100 + (coupons - 4) * maturities + rng.uniform(-3, 3, 4),
        spread,
        np.array([False, True, False, True]) & is_a_mix,
        rng.uniform(20, 120, 3),
        rng.uniform(5, 60, 3) * is_a_mix,
        rng.choice([0, 0, 60, 150, 275], 4) + np.array([0, 0, 25, 0]),
        rng.choice([0.0, 40.0]),
        rng.choice([0, 0, 50], 4),
        rng.choice([np.inf, np.inf, 100], 4),
        sometimes(0.4),
        carries[rng.integers(len(carries))],
        rng.uniform(0, 200) if sometimes(0.35) and model != "immunize" else None,
        rules,
        MODEL.simulate(np.r_[0, YEARS], PATHS, seed),
        rng.random((2, PATHS)),
    )


def stricter(problem, seed):
    """The same problem with one rule added or tightened."""
    rules, limits = problem.rules, problem.rules.get("limits", {})
    changes = [
        {"cap": rules.get("cap", 300) / 2},
        {"limits": limits | {"issuer": 0.8 * limits.get("issuer", 0.6)}},
        {"max_turnover": rules.get("max_turnover", 1) / 2} if "sell" in rules else {"cap": 100.0},
        {"dealer_sizes": True},
    ]
    return replace(problem, rules=rules | changes[seed // 6 % 4])


def brute_force(problem):
    """The least objective, or infinity if there is no plan."""
    low, high, odd = (cp.Parameter(4) for _ in range(3))
    buys, sells, rules = cp.Variable(4, nonneg=True), cp.Variable(4, nonneg=True), problem.rules
    is_a_sale = cp.Parameter(4)
    faces = buys + sells
    required = [
        faces >= low,
        faces <= high,
        sells <= 1e4 * is_a_sale,
        buys <= 1e4 * (1 - is_a_sale),
    ]
    if "lot" in rules:
        required.append(faces == rules["lot"] * cp.Variable(4, integer=True) + odd)
    offers = problem.offers / 100
    bids = offers * (1 - problem.spread * ("sell" in rules))
    cash = cp.Variable(2, nonneg=True)  # of the fixed account and the indexed
    if problem.model == "immunize":
        required.append(cash == 0)
    elif problem.carry is None and problem.model != "robust":
        required.append(cp.sum(cash) <= problem.cash)
    if not problem.indexed.any():
        required.append(cash[1] == 0)
    cost = offers @ buys - bids @ sells + cp.sum(cash) - problem.cash

    values = cp.multiply(offers, buys) + cp.multiply(bids, problem.held - sells)
    groups = {"issuer": [[1, 3], [2]], "rating:BB": [[2]]}
    for name, share in rules.get("limits", {}).items():
        whole = cp.sum(values) + cp.sum(cash)
        required += [cp.sum(values[group]) <= share * whole for group in groups[name]]
    required += [buys <= rules.get("cap", 1e4)]
    required += [bids @ sells <= rules.get("max_turnover", 1) * bids @ problem.held]
    goal, more = _model(problem, problem.held + buys - sells, cash, cost)
    if problem.budget is not None:
        more.append(cost <= problem.budget)

    lp, best = cp.Problem(cp.Minimize(goal), required + more), np.inf
    for ways in itertools.product(*(_ways(problem, bond) for bond in range(4))):
        is_a_sale.value, low.value, high.value, odd.value = np.transpose(ways)
        best = min(best, lp.solve(cp.HIGHS, mip_rel_gap=1e-9))
    return best


def _ways(problem, bond):
    """Whether it is a sale, its least and most face, and its part that is no whole lot."""
    has_sizes, held = "dealer_sizes" in problem.rules, problem.held[bond]
    least = problem.least[bond] * has_sizes
    ways = [(0, least, min(problem.sizes[bond], 1e4) if has_sizes else 1e4, 0)]
    ways += [(0, 0, 0, 0)] * bool(least)
    if held and "sell" in problem.rules:
        ways.append((1, min(least, held), held, 0))
        if "lot" in problem.rules and held % problem.rules["lot"]:
            ways.append((1, held, held, held))
    return ways


def _model(problem, faces, cash, cost):
    alive = YEARS[:, None] <= problem.maturities
    promised = alive * problem.coupons / 100 + (YEARS[:, None] == problem.maturities)
    chances = np.transpose([DEFAULTS.get(rating, [0] * 3) for _, rating in ISSUERS])
    chances = chances * problem.has_defaults
    if problem.model == "hedge":
        return _hedge(problem, promised, chances, faces, cash[0], cost)
    paid = promised * (1 - 0.6 * chances)
    net = paid @ faces - problem.fixed
    if problem.model == "immunize":
        values = cp.multiply((1 + RATE) ** -YEARS.astype(float), net)
        return cost, [cp.sum(values) >= 0, YEARS @ values == 0, YEARS**2 @ values >= 0]
    if problem.model == "robust":
        paths = itertools.product([BAND[0]], BAND, BAND)
        ends = cp.hstack([_balances(cash[0], net, 1 + np.array(path))[-1] for path in paths])
        return (cost, [ends >= 0]) if problem.budget is None else (-cp.min(ends), [])
    scale = 1 if problem.budget is None else cp.Variable(nonneg=True)
    growth = None if problem.carry is None else [1 + problem.carry] * 3
    covered = []
    for kind, due in enumerate((problem.fixed, problem.indexed)):
        net = (paid * (problem.is_linked == kind)) @ faces - scale * due
        in_money = cp.multiply(1.035 ** (kind * YEARS), net)  # Cash is nominal.
        covered.append(_balances(cash[kind], in_money, growth) >= 0)
    return cost if problem.budget is None else -scale, covered


def _hedge(problem, promised, chances, faces, cash, cost):
    bills, losses = cp.Variable(2, nonneg=True), []
    for rates, (oak, elm) in zip(problem.rates, problem.draws.T, strict=True):
        paid = promised * (1 - 0.6 * (chances > [1, oak, elm, oak]))
        spent = cp.multiply(MODEL.zero_price(YEARS[:2], YEARS[1:], rates[1:3]), bills)
        net = paid @ faces - problem.fixed + cp.hstack([0, bills]) - cp.hstack([spent, 0])
        growth = np.exp(rates[:3]) if problem.carry == "short" else [1 + (problem.carry or 0)] * 3
        losses.append(cp.max(-_balances(cash, net, None if problem.carry is None else growth)))
    risk = cp.sum_largest(cp.hstack(losses), 2) / 2  # the worst quarter of eight
    return (cost, [risk <= 0]) if problem.budget is None else (risk, [])


def _balances(cash, net, growth):
    if growth is None:
        return net + cash * np.array([1, 0, 0])
    balances = [cash]
    for year in range(3):
        balances.append(growth[year] * balances[-1] + net[year])
    return cp.hstack(balances[1:])
