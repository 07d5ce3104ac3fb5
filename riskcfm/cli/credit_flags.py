"""The flags that let issuers default."""

from dataclasses import dataclass
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, refuse, share


@dataclass
class Credit:
    defaults: Annotated[
        str | None, flag("Cumulative default rates, or a transition matrix.", "FILE", Group.CREDIT)
    ] = None
    recovery: Annotated[
        str | None,
        flag("What is still paid after a default: 40% unless given.", "SHARE", Group.CREDIT),
    ] = None
    default_correlation: Annotated[
        str | None, flag("Between issuers: 20% unless given.", "SHARE", Group.CREDIT)
    ] = None
    spread_risk: Annotated[
        bool,
        flag("Scale each issuer's hazard by its spread.", None, Group.CREDIT, "--spread-risk"),
    ] = False
    rating: Annotated[
        str | None, flag("The rating of bonds that have none.", "R", Group.CREDIT, "--rating")
    ] = None

    def credit(self, format: "rc.TableFormat") -> dict[str, Any]:
        """The arguments that ``Case`` and ``validate`` take."""
        if self.defaults is None:
            unused = {"recovery": self.recovery, "default_correlation": self.default_correlation}
            refuse("without --defaults", spread_risk=self.spread_risk, **unused)
            return {"rating": self.rating}
        shares = {"recovery": share("--recovery", self.recovery)}
        shares["correlation"] = share("--default-correlation", self.default_correlation)
        given: dict[str, Any] = {name: each for name, each in shares.items() if each is not None}
        given["spread_risk"] = self.spread_risk
        return {
            "defaults": rc.read_defaults(self.defaults, format=format, **given),
            "rating": self.rating,
        }
