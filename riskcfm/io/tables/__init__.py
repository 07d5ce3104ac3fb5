"""From bytes to typed columns. Nothing here knows of finance."""
