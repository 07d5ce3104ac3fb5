"""The speed benchmark, and the gains of the solver's devices. docs/speed.md gives the method."""
