"""Funding with later purchases: the problem, its solve, its certificate and its benchmarks."""
