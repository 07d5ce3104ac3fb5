"""The result: a plan, and all that can be worked out from its own tables."""
