"""The checks of a table's figures against each other, which `check` runs."""
