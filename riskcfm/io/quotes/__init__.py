"""The parts of a table of bonds, and the checks of its figures against each other."""
