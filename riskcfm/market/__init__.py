"""What is quoted and held today: bonds, curves, liabilities and the fund."""
