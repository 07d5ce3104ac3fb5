"""Step 2: units in which all of a program's numbers are of one size."""
