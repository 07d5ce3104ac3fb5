"""``solve``, and a folder for each of its steps. ``attempt.py`` runs them in order."""
