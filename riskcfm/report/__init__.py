"""Results as tables, plots and an HTML page."""
