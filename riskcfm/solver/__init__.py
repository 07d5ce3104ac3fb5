"""Scaling, row generation and the bPOE change of variables behind ``solve``."""
