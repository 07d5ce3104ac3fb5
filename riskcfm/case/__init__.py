"""The problem: the case, its grid, its book of quotes and positions, its carry and its mandate."""
