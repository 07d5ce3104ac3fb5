"""Models of the kind that researchers write, to set ``solve`` beside plain CVXPY.

Each is a function of a ``cvar`` and a number of scenarios, and all their data is synthetic.
"""

from experiments.benchmark.everyday import on_ledgers, portfolios, with_recourse

MODELS = portfolios.MODELS + with_recourse.MODELS + on_ledgers.MODELS
