"""Tables that say which issuers belong to one company."""

from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import numbers
from riskcfm.io.tables.header import Layout, named_columns
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words

_ISSUER, _PARENT = words("parents.issuer"), words("parents.parent")
_LAYOUT = Layout(
    "issuers' parents",
    "issuer and parent",
    named_columns(_ISSUER, _PARENT, least=2),
    name="parents",
    has_values=False,
)


def read_parents(path: PathLike, *, format: TableFormat | None = None) -> dict[str, str]:
    """Read each issuer's parent, for ``Case(..., parents=...)``.

    Parameters
    ----------
    path : path
        Columns issuer and parent. An issuer is given by its name, or by the first six characters
        of its CUSIPs. One with no parent is passed over.
    format : TableFormat, optional
    """
    table = Table(path, _LAYOUT, format)
    issuers, parents = table.need("issuer", _ISSUER), table.need("parent", _PARENT)
    parent_of: dict[str, str] = {}
    for place, (issuer, parent) in enumerate(zip(issuers.cells, parents.cells, strict=True)):
        if numbers.is_missing(parent):
            continue
        if numbers.is_missing(issuer):
            raise issuers.error(place, "is no issuer. Name one, or remove the row.")
        if parent_of.setdefault(str(issuer), str(parent)) != parent:
            raise parents.error(place, f"is a second parent of {issuer}. Keep one.")
    return parent_of
