"""The arithmetic: accounts made of legs, their variables, and the plan that is read off them."""
