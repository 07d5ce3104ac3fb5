"""Step 3: the engines that solve a relaxation, and the choice among them."""
