"""The formulas of a study. The readers share them, for `keep`."""

from foodweb.formulas import REFERENCE, SYMBOLS, Formula, plain_key

__all__ = ["REFERENCE", "SYMBOLS", "Formula", "plain_key"]
