"""Step 1: from a CVXPY problem to a program, with its measures of risk kept as loss tables."""
