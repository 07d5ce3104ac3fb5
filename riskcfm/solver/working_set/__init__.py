"""Step 4: solve a small relaxation, add what its solution calls for, and repeat."""
