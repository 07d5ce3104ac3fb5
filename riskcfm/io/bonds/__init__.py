"""Tables of bonds. `offered` and `held` are the readers; the rest are the parts of a row."""
