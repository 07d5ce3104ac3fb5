"""What the reader of any table may have to be told."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from riskcfm.errors import InputError
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.dates import ORDERS
from riskcfm.io.tables.meanings import ColumnChoice
from riskcfm.io.tables.selection import Block, block


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """A subclass adds what its own readers need, which they find in ``Table.format``."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str | int] | None = field(default=None, hash=False)
    cells: str | Sequence[str] | None = None
    drop: str | Sequence[str] | None = None
    where: str | Sequence[str] | None = None

    _CHOICES: ClassVar[dict[str, tuple[str, ...]]] = {
        "date_order": ORDERS,
        "decimal": ("point", "comma"),
    }
    # For each kind of table, what --column may call its columns. The most needed come first.
    _MEANINGS: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __post_init__(self) -> None:
        for name, choices in self._CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {' or '.join(choices)}, not {getattr(self, name)}.")
        try:
            codecs.lookup(self.encoding or "ascii")
            b" ".decode(self.encoding or "ascii", "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"--encoding {self.encoding} is unknown. Try cp1250.") from None
        if not isinstance(self.columns or {}, Mapping):
            raise InputError('columns must map meanings to columns, like {"date": 1}.')
        for name, column in (self.columns or {}).items():
            self._require_known(name, column)
        for name in ("cells", "drop", "where"):
            if (given := getattr(self, name)) is not None:
                texts = given if isinstance(given, list | tuple) else [given]
                vars(self)[name] = tuple(map(str, texts))
        for text in self.cells or ():
            block(self._parted(text)[1])
        for text in self.where or ():
            if not all(self._parted(text)[1].partition("=")):
                raise InputError(f"--where takes COLUMN=TEXT, such as currency=USD, not {text}.")

    def _has(self, table: str, meaning: str) -> bool:
        return key(meaning) in map(key, meanings_for(self, table))

    def _parted(self, name: str) -> tuple[str, str]:
        """``table.meaning`` as the two, or a bare meaning with no table."""
        table, _, meaning = str(name).strip().partition(".")
        return (table.lower(), meaning) if table.lower() in self._MEANINGS else ("", str(name))

    def _require_known(self, name: str, column: str | int) -> None:
        scope, meaning = self._parted(name)
        tables = [scope] if scope else list(self._MEANINGS)
        if not any(self._has(table, meaning) for table in tables):
            known = "; ".join(
                f"{table}: {', '.join(meanings_for(self, table))}" for table in tables
            )
            raise InputError(f"--column knows no meaning {name!r}. It knows, for {known}.")
        if not str(column).strip():
            raise InputError(f"--column {name}= needs a column's name or number.")


def meanings_for(dialect: Dialect, table: str) -> tuple[str, ...]:
    """What ``columns`` may call the columns of this kind of table."""
    return dialect._MEANINGS.get(table, ())


def choices_for(dialect: Dialect, table: str) -> list[ColumnChoice]:
    """The entries of ``columns`` that bear on this kind of table."""
    found: dict[str, ColumnChoice] = {}
    for name, column in (dialect.columns or {}).items():
        scope, meaning = dialect._parted(name)
        is_overruled = not scope and key(meaning) in found
        if scope in ("", table) and dialect._has(table, meaning) and not is_overruled:
            found[key(meaning)] = ColumnChoice(meaning, str(column).strip(), bool(scope))
    return list(found.values())


def selections_for(dialect: Dialect, name: str, table: str) -> list[tuple[str, bool]]:
    """The entries of ``cells``, ``drop`` or ``where`` for this table, and whether each names it."""
    parted = map(dialect._parted, getattr(dialect, name) or ())
    return [(text, bool(scope)) for scope, text in parted if scope in ("", table)]


def blocks_for(dialect: Dialect, table: str) -> list[Block]:
    return [block(text) for text, _ in selections_for(dialect, "cells", table)]


def require_dialect(format: object) -> None:
    if not isinstance(format, Dialect):
        raise InputError(f"format must be a TableFormat, not {format!r:.60}.")


Format = TypeVar("Format", bound=Dialect)
