"""The engines that solve a relaxation: HiGHS, Clarabel, and an interior-point method of our own."""
