"""The papers' models, each a ledger, a requirement and an objective."""
