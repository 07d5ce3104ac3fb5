"""What is quoted today: bonds, curves and liabilities."""
