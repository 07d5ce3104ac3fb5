"""Reading tables, and saving and loading plans."""
