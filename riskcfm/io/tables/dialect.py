"""What the reader of any table may have to be told."""

import codecs
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from riskcfm.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """A subclass adds what its own readers need, which they find in ``Table.format``."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    _CHOICES: ClassVar[dict[str, tuple[str, ...]]] = {
        "date_order": ("dmy", "mdy"),
        "decimal": ("point", "comma"),
    }

    def __post_init__(self) -> None:
        for name, choices in self._CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {' or '.join(choices)}, not {getattr(self, name)}.")
        try:
            codecs.lookup(self.encoding or "ascii")
            b" ".decode(self.encoding or "ascii", "ignore")
        except LookupError:
            raise InputError(f"--encoding {self.encoding} is unknown. Try cp1250.") from None


Format = TypeVar("Format", bound=Dialect)
