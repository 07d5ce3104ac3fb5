"""Tables of rates. `curve`, `history` and `band` are the readers; the rest find the rates."""
