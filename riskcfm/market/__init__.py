"""Bonds, liabilities, curves and the models of rates and the economy. No CVXPY here."""
