"""The pension fund model of Bogentoft, Romeijn and Uryasev (2001)."""
