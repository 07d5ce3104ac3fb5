"""A ``Mandate`` enforced: its rules as constraints, its lots, and the blame when no plan exists."""
