"""Frontiers, validation on fresh scenarios, and certification."""
