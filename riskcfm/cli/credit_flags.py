"""The flags that let issuers default."""

from dataclasses import dataclass
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, refuse, share


@dataclass
class Credit:
    defaults: Annotated[
        str | None, flag("Cumulative default rates, by rating and years.", "FILE", Group.CREDIT)
    ] = None
    recovery: Annotated[
        str | None,
        flag("What is still paid after a default: 40% unless given.", "SHARE", Group.CREDIT),
    ] = None
    default_correlation: Annotated[
        str | None, flag("Between issuers: 20% unless given.", "SHARE", Group.CREDIT)
    ] = None
    rating: Annotated[
        str | None, flag("The rating of bonds that have none.", "R", Group.CREDIT, "--rating")
    ] = None

    def credit(self, format: "rc.TableFormat") -> dict[str, Any]:
        """The arguments that ``Case`` and ``validate`` take."""
        if self.defaults is None:
            unused = {"recovery": self.recovery, "default_correlation": self.default_correlation}
            refuse("without --defaults", **unused)
            return {"rating": self.rating}
        shares = {"recovery": share("--recovery", self.recovery)}
        shares["correlation"] = share("--default-correlation", self.default_correlation)
        given = {name: value for name, value in shares.items() if value is not None}
        return {
            "defaults": rc.read_defaults(self.defaults, format=format, **given),
            "rating": self.rating,
        }
