"""What an account pays and receives, a file for each kind. ``leg.py`` says what they share."""
