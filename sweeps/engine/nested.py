"""A parameter whose value is a table, such as {plants: {share: 1/3, d: K}}, in which any number may be a formula.

Everywhere else its value is one text, in JSON, so that it is compared, recorded and sent like any other.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import REFERENCE, Formula, plain_key
from sweeps.engine import texts
from sweeps.engine.experiment import Parameter, Value
from sweeps.engine.values import allowed, is_axis, setting, shown

Rows = dict[str, dict[str, Any]]

_ROW = re.compile(r"\s*([^{},:]+?)\s*:\s*\{([^{}]*)\}\s*(?:,|$)")
_BETWEEN_ENTRIES = re.compile(r",(?![^(\[]*[)\]])")


@lru_cache(maxsize=4096)
def rows_of(text: str | None) -> Rows:
    """The table that a value is. It is shared, so it is never changed."""
    return dict(json.loads(text)) if text else {}


def _from_text(text: str) -> Any:
    """JSON, or a table as typed where a formula kept Hydra from reading it. Any other text stays as it is."""
    try:
        return json.loads(text)
    except ValueError:
        inside = REFERENCE.sub(r"(\1)", text).strip().removeprefix("{").removesuffix("}").strip()
    if not inside or _ROW.sub("", inside):
        return text
    found: Rows = {}
    for name, entries in _ROW.findall(inside):
        parts = (entry.partition(":") for entry in _BETWEEN_ENTRIES.split(entries) if entry.strip())
        found[name] = {key.strip(): value.strip().strip("'\"") for key, _, value in parts}
    return found


def _entry(column: Parameter, raw: Any, place: str) -> Value:
    """A checked value, or the text of a formula."""
    if is_axis(raw) or (isinstance(raw, str) and (texts.is_interval(raw) or raw.startswith("["))):
        values = raw if isinstance(raw, str) else shown(list(raw))
        raise InputError(
            f"{place}: {column.name} cannot be an axis here; write a new name in its place, such as x, and give "
            f"x={values[:60]} at the top level"
        )
    try:
        if column.kind is not float or not isinstance(raw, str) or raw in ("null", "none"):
            return setting(column, raw)
        try:
            formula = Formula.of(raw)
        except InputError as error:
            raise InputError(f"{column.name}={raw[:80]} is not allowed (give {allowed(column)}): {error}") from None
        if formula.names:
            return formula.follows or formula.text
        return setting(column, float(formula(lambda name: None)))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _checked_rows(parameter: Parameter, raw: Any) -> Rows:
    raw = _from_text(raw) if isinstance(raw, str) else raw
    fields = {column.name: column for column in parameter.fields}
    if not isinstance(raw, Mapping) or not all(isinstance(row, Mapping | None) for row in raw.values()):
        raise InputError(f"{parameter.name} maps names to settings; write {parameter.name}={parameter.example}")
    found: Rows = {}
    for label, row in raw.items():
        name = str(texts.plain_label(label)).strip()
        place, given = f"{name} in {parameter.name}", {plain_key(str(key)): x for key, x in (row or {}).items()}
        for key in sorted(given.keys() - fields.keys()):
            raise InputError(f"{place} has no setting {key}; {did_you_mean(key, fields)}")
        found[name] = {key: _entry(column, given[key], place) for key, column in fields.items() if key in given}
    return found


@dataclass(frozen=True)
class Nested(Formula):
    """A table with a formula in it."""

    name: str = field(compare=False)
    fields: tuple[Parameter, ...] = field(compare=False, repr=False)

    def formulas(self) -> Iterator[tuple[str, Parameter, Formula]]:
        """Each with its row and its field."""
        for name, row in rows_of(self.text).items():
            for column in self.fields:
                if column.kind is float and isinstance(row.get(column.name), str):
                    yield name, column, Formula.of(row[column.name])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for *_, formula in self.formulas() for name in formula.names))

    def __call__(self, look_up: Callable[[str], Any]) -> Any:
        raise InputError(f"{self.name} is a table, and has no place in a formula; use a name that is in it")

    def filled(self, evaluate: Callable[[Formula], Any]) -> str:
        """Its value in one cell."""
        rows = {name: dict(row) for name, row in rows_of(self.text).items()}
        for name, column, formula in self.formulas():
            try:
                if (value := float(evaluate(formula))) != value:
                    raise InputError(f"{column.name} is not a number; change the formula")
                rows[name][column.name] = setting(column, value)
            except InputError as error:
                raise InputError(f"{name} in {self.name}: {error}") from None
        return json.dumps(rows, ensure_ascii=False)


def table(parameter: Parameter, raw: Any) -> str | Nested | None:
    """What was given for such a parameter, in its one spelling."""
    if raw is None or (isinstance(raw, str) and raw in ("null", "none")):
        return None
    if is_axis(raw):
        raise InputError(
            f"{parameter.name} cannot be a list; write {parameter.name}={parameter.example}, and to vary it put a "
            "formula in it, or use cases"
        )
    rows = _checked_rows(parameter, raw)
    found = Nested(json.dumps(rows, ensure_ascii=False), parameter.name, parameter.fields)
    return found if found.names else found.text if rows else None
