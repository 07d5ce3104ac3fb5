"""The flags that give inflation: the market's, and how it may stray."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, rate, refuse, share
from riskcfm.errors import InputError, notify


@dataclass
class InflationFlags:
    base_date: Annotated[
        str | None,
        flag("Indexed amounts are in this day's money. It needs --cpi.", "YYYY-MM-DD", Group.REAL),
    ] = None
    inflation: Annotated[
        str | None, flag("The market's inflation. --curve is then nominal.", "RATE", Group.REAL)
    ] = None
    real_curve: Annotated[
        str | None, flag("Or real yields, beside a nominal --curve.", "FILE", Group.REAL)
    ] = None
    inflation_volatility: Annotated[
        str | None, flag("Of a year's inflation: from --cpi, or 1.8%.", "RATE", Group.REAL)
    ] = None
    inflation_persistence: Annotated[
        str | None, flag("Of a surprise, a year on: from --cpi, or 0.73.", "SHARE", Group.REAL)
    ] = None

    @property
    def has_inflation(self) -> bool:
        return self.inflation is not None or self.real_curve is not None

    def refuse_inflation(self, reason: str) -> None:
        names = [name for name in vars(InflationFlags()) if name != "base_date"]
        refuse(reason, **{name: getattr(self, name) for name in reversed(names)})

    def inflation_model(
        self,
        nominal: "rc.Curve | None",
        day: Any,
        cpi: str | None,
        format: "rc.TableFormat",
    ) -> "rc.Inflation | None":
        """``day`` is that of the curves. What the flags leave open is fitted to the ``cpi``."""
        given = {"volatility": share("--inflation-volatility", self.inflation_volatility)}
        given["persistence"] = share("--inflation-persistence", self.inflation_persistence)
        if self.inflation is not None:
            refuse("with --inflation", real_curve=self.real_curve)
            market = rc.Inflation(rate("--inflation", self.inflation))
        elif self.real_curve is None:
            self.refuse_inflation("without --inflation or --real-curve")
            return None
        elif nominal is None:
            raise InputError("--real-curve needs a nominal --curve beside it.")
        else:
            real = rc.read_curve(self.real_curve, date=day, format=format, real=True)
            market = rc.Inflation.between(nominal, real)
        if cpi is not None and None in given.values():
            market = _fitted(market, cpi, day, format)
        chosen: dict[str, Any] = {name: each for name, each in given.items() if each is not None}
        return replace(market, **chosen)


def _fitted(market: "rc.Inflation", cpi: str, day: Any, format: "rc.TableFormat") -> "rc.Inflation":
    from riskcfm.io.bonds.cpi import read_cpi

    levels = read_cpi(cpi, format).levels
    with suppress(InputError):
        return market.fitted({d: level for d, level in levels.items() if day is None or d < day})
    notify(f"{cpi} is too short to fit inflation to, so US experience since 1950 is used.")
    return market
