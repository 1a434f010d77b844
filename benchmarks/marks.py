"""Printing a measured figure beside its mark."""

import sys


class Marks:
    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, what: str, value: float, mark: float, detail: str = "") -> None:
        self._row(what, value, f"≥ {mark:g}", value >= mark, detail)

    def under(self, what: str, value: float, mark: float, detail: str = "") -> None:
        self._row(what, value, f"< {mark:g}", value < mark, detail)

    def show(self, what: str, value: float, detail: str = "") -> None:
        self._row(what, value, "", True, detail)

    def _row(self, what: str, value: float, mark: str, met: bool, detail: str) -> None:
        self.missed += not met
        print(f"{what:58}{value:10,.2f}  {mark:8}{'' if met else 'MISSED':7}{detail}", flush=True)

    def exit(self) -> None:
        sys.exit(int(self.missed > 0))
