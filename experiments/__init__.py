"""The papers' tables and figures, and the speed benchmark. They use the public API only."""
