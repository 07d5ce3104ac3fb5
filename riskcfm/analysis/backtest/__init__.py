"""Strategies followed on the curves that came: the starts, the market, and the fund in it."""
