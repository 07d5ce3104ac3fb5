"""Files of simulated paths. `scenarios` and `pension` are the readers."""
