"""The risk atoms, each beside its NumPy evaluator."""
