"""The former place of ``TableFormat``, until every reader imports it from ``io.format``."""

from riskcfm.io.format import TableFormat

__all__ = ["TableFormat"]
