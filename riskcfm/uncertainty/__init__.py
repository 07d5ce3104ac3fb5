"""What may come: models of rates and of default, their scenarios, and bands."""
