"""A ``Mandate`` enforced: its rules as constraints, and its lots."""
