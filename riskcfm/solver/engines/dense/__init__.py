"""An interior-point method of our own, for few variables and many dense rows."""
