"""Columns whose meaning the user gives, by name or by number."""

from typing import NamedTuple


class ColumnChoice(NamedTuple):
    """One ``--column``. If it names no table, it may be meant for another file."""

    meaning: str
    column: str
    names_table: bool

    @property
    def number(self) -> int | None:
        return int(self.column) if self.column.isdecimal() and len(self.column) < 6 else None


def columns_called(names: list[str], column: str) -> list[int]:
    """The indices of the columns with this name, this number from 1, or this start of a name."""
    wanted, lowered = column.lower(), [name.lower() for name in names]
    if exact := [index for index, name in enumerate(lowered) if name == wanted]:
        return exact
    if wanted.isdecimal():
        return [index for index in range(len(names)) if str(index + 1) == wanted.lstrip("0")]
    return [index for index, name in enumerate(lowered) if name.startswith(wanted)]


def columns_chosen(names: list[str], choice: ColumnChoice) -> list[int]:
    """The indices that a choice means. A number is a position, even if a header has numbers."""
    if choice.number is None:
        return columns_called(names, choice.column)
    return [choice.number - 1] if 0 < choice.number <= len(names) else []


def renamed(names: list[str], choices: list[ColumnChoice]) -> list[str]:
    """A header as it would be if it gave each chosen column's meaning."""
    meanings = {i: choice.meaning for choice in choices for i in columns_chosen(names, choice)}
    return [meanings.get(index, name) for index, name in enumerate(names)]
