"""The time grid, the cash flows on it, and the plan read from them."""
