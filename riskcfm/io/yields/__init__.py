"""Tables of yields by tenor, in the layouts that curves, histories and scenarios share."""
