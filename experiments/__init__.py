"""The papers' tables and figures, and other experiments. They use the public API only."""
