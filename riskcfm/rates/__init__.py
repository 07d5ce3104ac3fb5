"""What may come: rate models, their scenarios, and bands."""
