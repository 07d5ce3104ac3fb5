"""The table of when each flag applies, which is checked before a command does any work.

A flag that does not apply is an error, so that nobody believes it had an effect. One that does no
harm gets a notice instead. A command itself checks only that it has its inputs, that each value
makes sense, and what depends on a file's content or on a result.
"""

from dataclasses import dataclass, fields

from riskcfm.cli.file_flags import TABLES, Format, NumberFormat
from riskcfm.cli.flags import Flags, name_of
from riskcfm.errors import InputError, notify


@dataclass(frozen=True)
class Rule:
    """When some flags do not apply.

    Each field but the reason lists words, and holds if the command line has any one of them. A word
    is a flag, a flag with its value as in ``--kind=band``, an argument's name, or the command.
    """

    flags: str
    needs: str = ""
    conflicts: str = ""
    when: str = ""
    """The rule is only for lines with one of these."""
    unless: str = ""
    """The rule is not for lines with one of these."""
    reason: str = ""
    """How the message ends. It is "with" the conflict, or "without" what is needed, unless given.

    One that begins with "which" is added to that. It may name a flag's value, as in ``{--kind}``.
    """


class Error(Rule):
    """The flags are refused."""


class Idle(Rule):
    """The flags get a notice that they had no effect."""


MODEL_FLAGS = "--model --history --parameter-risk --mean-reversion --volatility"
_INFLATION = "--inflation --real-curve --inflation-volatility --inflation-persistence"
_FRESH_PATHS = "--fresh-paths --fresh-liability-paths --hold-back"
_FUND = "--initial-assets --liabilities --wages --benefits"
_FORMAT = " ".join(map(name_of, fields(Format)))
_NUMBER_FORMAT = " ".join(map(name_of, fields(NumberFormat)))

NO_DRAWS = "since nothing is drawn"
_NO_SEARCH = "without --lot, --dealer-sizes, or --sell with --limit"
_NO_TABLE = "since no table is read"
_OF_ITS_KIND = "on a file of kind {--kind}"
_ANOTHER_BAND = "which also gives a band"
_WHOLE_FUND = "without all of --initial-assets, --liabilities, --wages and --benefits, in one unit"

# The rules, under the commands that they are for. The first that a flag breaks is the one told.
TABLE: dict[str, list[Rule]] = {
    "immunize": [
        Error("--step", conflicts="immunize", reason="which counts each payment on its own date"),
        Idle("--convexity-margin", conflicts="--moments --key-rates"),
    ],
    "robust": [
        Error("--r-min", needs="--r-max"),
        Error("--r-max", needs="--r-min"),
        Error("--r-min", conflicts="--band --curve --real-curve --history", reason=_ANOTHER_BAND),
        Error("--band", conflicts="--curve --real-curve --history", reason=_ANOTHER_BAND),
        Error(f"--probability {MODEL_FLAGS}", needs="--curve --real-curve --history"),
        Idle("--seed", needs="--curve --real-curve --history", reason="without a rate model"),
    ],
    "hedge": [
        Error("--alpha", conflicts="--max-bpoe", reason="which sets the level"),
        Error(
            "--scenarios --paths --inflation-paths --fresh=0 --minimize=cvar --minimize=bpoe "
            f"--replications {_FRESH_PATHS}",
            conflicts="--certify --gap",
            reason="which picks its own samples for a least-cost plan",
        ),
        Error("--gap", conflicts="--no-certify"),
        Error(
            "--paths --inflation-paths", conflicts="--replications", reason="which draws its own"
        ),
    ],
    "frontier": [
        Error(
            f"--curve --real-curve --curve-date {MODEL_FLAGS} --example --alpha --threshold "
            "--stress --carry --carry-cost --rebalance --buy-every --menu --scenarios --paths "
            "--liability-paths --inflation-paths --liability-volatility --short-rate --fresh "
            + _FRESH_PATHS,
            conflicts="--kind=band",
        ),
        Error("--kind=band", needs="--rate", reason="without the centre of the band: --rate RATE"),
        Error("--rate", needs="--kind=band", reason="unless --kind is band"),
        Error("--alpha", conflicts="--kind=level", reason="which varies it"),
        Error("--from --to", conflicts="--values"),
        Error("--from", needs="--to"),
        Error("--to", needs="--from"),
        Idle("--points", conflicts="--values"),
        Idle("--seed", conflicts="--kind=band", reason=NO_DRAWS),
        Idle(
            "--threshold",
            conflicts="--values --from",
            unless="--kind=level --kind=cvar --kind=bpoe",
            reason="with --kind threshold and a range of its own",
        ),
    ],
    "hedge frontier": [
        Error(
            f"--date --curve-date --liabilities --bonds --curve {_INFLATION} --parents "
            "--base-date --real --linked-terms --cpi",
            conflicts="--example",
        ),
        Error("--short-rate", needs="--example", reason="without --example: the curve gives it"),
        Error("--short-rate", needs="--elapsed"),
        Error(
            f"{MODEL_FLAGS} --menu",
            needs="--curve --real-curve --history --paths --example",
            reason="without --curve: the plan then buys today only",
        ),
        Error("--liability-paths --hold-back", needs="--paths"),
        Error("--liability-paths", conflicts="--liability-volatility"),
        Error(
            "--scenarios", conflicts="--paths --inflation-paths", reason="which are the scenarios"
        ),
        Error("--fresh --fresh-paths", conflicts="--hold-back"),
        Error("--fresh", conflicts="--fresh-paths", reason="which are the fresh scenarios"),
        Idle("--calendar", conflicts="--example", reason="which has no dates"),
    ],
    "validate": [
        Error("--scenarios", conflicts="--fresh-paths", reason="which are the scenarios"),
        Error(
            "--parameter-risk --no-parameter-risk",
            needs="--model --history",
            unless="--mean-reversion --volatility",
            reason="without saying which model's: give --model NAME or --history FILE",
        ),
        Idle("--workers --scheduler", conflicts="--fresh-paths"),
    ],
    "backtest": [
        Error("--no-lock-in", needs="--revise-every"),
        Idle(
            "--scenarios --buy-every",
            conflicts="--strategy=match --strategy=immunize --strategy=robust",
        ),
        Idle(
            "--alpha --seed --parameter-risk --mean-reversion --volatility",
            conflicts="--strategy=match --strategy=immunize",
        ),
    ],
    "pension": [
        Error("--frontier", conflicts="--certify"),
        Error(
            f"--history --block --economy --scenarios --years --assets {_FUND} --growth",
            conflicts="--paths",
        ),
        *(Error(_FUND, needs=amount, reason=_WHOLE_FUND) for amount in _FUND.split()),
        Error("--fresh-paths", needs="--paths"),
        Error("--assets --economy", conflicts="--history"),
        Error("--block", needs="--history"),
        Idle(
            "--workers --scheduler",
            conflicts="--no-certify --scenarios --paths",
            unless="--certify --frontier",
            reason="since nothing is certified, and there is no --frontier",
        ),
        Idle("--funding-ratio", conflicts="--frontier", reason="which varies it"),
        Idle("--seed", conflicts="--paths", unless="--certify"),
        Idle(_NUMBER_FORMAT, needs="--paths --history", reason=_NO_TABLE),
    ],
    "balance-sheet": [
        Error("--held", conflicts="PLAN", reason="with a PLAN, which is what is held"),
        Error(
            "--recovery --default-correlation --spread-risk --no-spread-risk --defaults --step",
            conflicts="balance-sheet",
            reason="which values bonds at their prices and counts each payment's own day",
        ),
        Error("--curve", conflicts="--rate"),
        Error("--base-date", needs="--liabilities"),
    ],
    "inspect": [
        Idle(_FORMAT, conflicts="--kind=plan", unless="--bonds", reason=_NO_TABLE),
        Idle("--bonds", needs="--kind=held", reason=_OF_ITS_KIND),
        Idle(
            "--calendar --linked-terms --cpi", needs="--kind=bonds --kind=held", reason=_OF_ITS_KIND
        ),
        Idle("--real", needs="--kind=bonds --kind=held --kind=curve", reason=_OF_ITS_KIND),
        Idle(
            "--date",
            needs="--kind=bonds --kind=held --kind=curve --kind=band --kind=history --kind=paths",
            reason=_OF_ITS_KIND,
        ),
    ],
    "match immunize robust hedge frontier": [
        Error("--spread --max-turnover", needs="--sell"),
        Idle("--time-limit", needs="--lot --dealer-sizes --sell", reason=_NO_SEARCH),
        Idle("--time-limit", needs="--lot --dealer-sizes --limit", reason=_NO_SEARCH),
    ],
    "match immunize robust hedge frontier balance-sheet": [
        Error(
            "--defaults --recovery --default-correlation --spread-risk",
            conflicts="--ignore-default",
        ),
        Error("--discount-margin", needs="--curve --real-curve --rate --history PLAN --held"),
        Error(
            "--discount-margin",
            conflicts="frontier --example",
            reason="which shows no balance sheet",
        ),
        Error("--elapsed", needs="--held", unless="--example PLAN"),
        Error("--curve-date", needs="--curve --real-curve", unless="--history"),
        Error("--real-curve", conflicts="--inflation", when="--curve --rate", unless="--kind=band"),
    ],
    "match immunize robust frontier": [
        Error(
            "--recovery --default-correlation --spread-risk",
            needs="--defaults",
            when="match immunize robust --kind=band",
        ),
    ],
    "robust hedge frontier validate backtest balance-sheet": [
        Error("--history-kind --history-unit", needs="--history"),
        # With no other curve, the history gives today's.
        Error(
            "--history",
            conflicts="--model=hull-white --model=us-treasury",
            when="--curve --real-curve --rate --example validate",
            reason="which is fitted to none",
        ),
    ],
    "match immunize robust hedge frontier validate backtest pension balance-sheet compare "
    "inspect": [
        Idle("--overwrite", needs="--out"),
        Idle("--full", conflicts="--json"),
        Idle("--title", conflicts="--json", unless="--out"),
    ],
    "hedge frontier validate": [Error("--fresh-liability-paths", needs="--fresh-paths")],
    "hedge frontier validate backtest pension": [
        Error("--workers", conflicts="--scheduler", unless="--workers=1"),
    ],
    "hedge frontier validate balance-sheet": [Idle(_FORMAT, needs=TABLES, reason=_NO_TABLE)],
    # Each --kind below is that of the file which is inspected.
    "match immunize robust hedge frontier validate backtest balance-sheet inspect": [
        Idle(
            "--amount-column --amount-unit --year-end --month-day",
            needs="--liabilities --kind=liabilities",
            reason="since no file of liabilities is read",
        ),
        Idle(
            "--price-column --price-format",
            needs="--bonds --kind=bonds",
            reason="since no file of quotes is read",
        ),
        Idle(
            "--coupon-unit --frequency --day-count --quantity-unit --keep-doubtful",
            needs="--bonds --held --kind=bonds --kind=held",
            reason="since no file of bonds is read",
        ),
        Idle(
            "--curve-kind --curve-name",
            needs="--curve --real-curve --history --paths --fresh-paths --kind=curve "
            "--kind=history --kind=paths",
            reason="since no file of curves is read",
        ),
    ],
}


def check(command: str, given: Flags) -> None:
    """Refuse the first flag that breaks a rule, or else give a notice for each that is idle."""
    typed = given.typed()
    words = {command, *typed, *(f"{flag}={value}".lower() for flag, value in typed.items())}
    rules = [rule for names, listed in TABLE.items() if command in names.split() for rule in listed]
    idle: dict[str, str] = {}
    for rule in rules:
        if not (flags := _among(rule.flags, words)) or not _is_broken(rule, words):
            continue
        reason = _reason(rule, words).format_map(typed)
        if isinstance(rule, Error):
            raise InputError(f"{flags[0]} cannot be used {reason}.")
        for flag in flags:
            idle.setdefault(flag, reason)
    for flag, reason in idle.items():
        notify(f"{flag} had no effect {reason}.")


def _is_broken(rule: Rule, words: set[str]) -> bool:
    if _among(rule.unless, words) or (rule.when and not _among(rule.when, words)):
        return False
    return not _among(rule.needs, words) if rule.needs else bool(_among(rule.conflicts, words))


def _reason(rule: Rule, words: set[str]) -> str:
    conflicts = _among(rule.conflicts, words)
    cause = f"with {conflicts[0]}" if conflicts else f"without {' or '.join(rule.needs.split())}"
    return f"{cause}, {rule.reason}" if rule.reason.startswith("which") else rule.reason or cause


def _among(listed: str, words: set[str]) -> list[str]:
    """Those of the listed words that the command line has, as a message writes them."""
    return [word.replace("=", " ") for word in listed.split() if word in words]
