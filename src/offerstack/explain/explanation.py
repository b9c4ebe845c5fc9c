"""An explained price, as frames and as a few lines of text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.common.calendar import clock
from offerstack.common.showing import Details, Shown
from offerstack.common.wording import dollars
from offerstack.explain.program_file import write_cleared_program
from offerstack.explain.wording import TIE_BREAKS
from offerstack.market.result import Clearing

#: The kinds of binding constraint that can part one node's price from another's.
_GRID_LIMITS = ("branch", "branch_constraint", "ac_node", "reserve_sharing")
#: A risk group's name can be a bare number.
_RISK_WORDS = {"RISKGROUP": "group ", "LINK": "link "}
_MOST_LISTED = 4
_HALF_CENT = 0.005


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Shown):
    """Why a node's price was what it was. Print it, or read its frames. Prices are in $/MWh.

    Attributes:
        node: The pricing node.
        price: The price that is explained.
        stored_price: The store's price, if it has one. A note says why if it is not `price`.
        parts: Each part's `kind`, `name`, `description` and `amount`. The amounts add up to
            `price`. Where an amount is a product, `mw` and `price` are its factors.
        redispatch: The tranches that move for one more MW at the node, in the same columns. Each
            `mw` is also how far the node's price moves when that tranche's price rises by $1.
        steps: The node's `price`, and the `status`, in a clearing with `added_mw` of load there.
        notes: Anything else that a reader should know.
        clearing: The whole interval, with its `risk_setters` and `binding_constraints`.
    """

    node: str
    price: float
    stored_price: float | None
    parts: pl.DataFrame
    redispatch: pl.DataFrame
    steps: pl.DataFrame
    notes: tuple[str, ...]
    clearing: Clearing

    def write_program(self, path: str | Path) -> None:
        """Write the interval's linear program to a file whose name ends in `.lp` or `.mps`."""
        write_cleared_program(self.clearing, Path(path).expanduser())

    def _headline(self) -> str:
        when = clock(self.clearing.interval.interval_start)
        return f"{dollars(self.price)}/MWh at {self.node}, {when}"

    def _details(self) -> Details:
        return {"Case": self.clearing.interval.case_id, "": str(self).partition("\n")[2]}

    def __str__(self) -> str:
        interval = self.clearing.interval
        lines = [
            f"{self.node} was {dollars(self.price)}/MWh at {clock(interval.interval_start)} "
            f"(period {interval.trading_period}, case {interval.case_id})",
            *self._part_lines(),
            *_line("For one more MW", self._moves()),
            *_line("Binding limits", self._limits()),
            *_line("NI risk", self._risks("NI")),
            *_line("SI risk", self._risks("SI")),
            *_line("Cleared again", self._steps()),
            *(f"Note: {note}" for note in self.notes),
        ]
        return "\n".join(lines)

    def _part_lines(self) -> list[str]:
        """A line for each part of a cent or more. The cents shown add up to those of the price."""
        shown: list[tuple[float, str]] = []
        for row in self.parts.filter(pl.col("kind") != TIE_BREAKS.kind).iter_rows(named=True):
            is_offer = row["kind"] in ("offer", "bid", "scarcity", "penalty")
            words, mw, price = row["description"], row["mw"], row["price"]
            if is_offer:
                words += f" at {dollars(price)}" + (
                    "" if abs(mw - 1) < 0.0005 else f", for {mw:.1%}"
                )
            elif mw is not None:
                words += f": {mw:.3f} MW x shadow price {dollars(price)}"
            if abs(row["amount"]) >= _HALF_CENT or not shown or (is_offer and abs(mw) >= 0.0005):
                shown.append((round(row["amount"], 2), words))
        if rest := round(round(self.price, 2) - sum(amount for amount, _ in shown), 2):
            shown.append((rest, TIE_BREAKS.description))
        amounts = [dollars(amount, "+" if i else "") for i, (amount, _) in enumerate(shown)]
        width = max(map(len, amounts), default=0)
        return [f"  {a:>{width}}  {words}" for a, (_, words) in zip(amounts, shown, strict=True)]

    def _moves(self) -> Iterator[str]:
        moves = self.redispatch.filter(pl.col("mw").abs() >= 0.0005)
        for row in moves.sort(pl.col("amount").abs(), descending=True).iter_rows(named=True):
            yield f"{row['mw']:+.3f} MW {row['description']} at {dollars(row['price'])}"

    def _limits(self) -> Iterator[str]:
        size = pl.col("shadow_price").abs()
        limits = self.clearing.binding_constraints.filter(
            pl.col("kind").is_in(_GRID_LIMITS), size >= _HALF_CENT
        )
        for row in limits.sort(size, descending=True).iter_rows(named=True):
            price = dollars(row["shadow_price"])
            yield f"{row['name']} at {row['value_mw']:,.1f} MW, shadow price {price}"

    def _risks(self, island: str) -> Iterator[str]:
        prices = self.clearing.reserve_prices.filter(island=island)
        for reserve_class, price in prices[["reserve_class", "price"]].iter_rows():
            setters = self.clearing.risk_setters.filter(island=island, reserve_class=reserve_class)
            names = [
                f"{_RISK_WORDS.get(row['risk_type'], '')}{row['risk_setter']} "
                f"({row['risk_mw']:,.0f} MW {row['risk_class']})"
                for row in setters.sort("shadow_price", descending=True).iter_rows(named=True)
            ]
            if names:
                more = f" and {len(names) - 2} more" if len(names) > 2 else ""
                who = " and ".join(names[:2]) + more
                yield f"{reserve_class} {who}, reserve at {dollars(price)}"

    def _steps(self) -> Iterator[str]:
        for mw, price, status in self.steps.iter_rows():
            change = f"{abs(mw):g} MW {'more' if mw > 0 else 'less'} load"
            if price is None:
                yield f"no price with {change} ({status})"
            else:
                doubt = "" if status == "optimal" else ", not proved"
                rise = dollars(round(price, 2) - round(self.price, 2), "+")
                yield f"{dollars(price)} with {change} ({rise}{doubt})"


def _line(title: str, items: Iterable[str]) -> list[str]:
    """A titled line of the first few items, or no line if there are none."""
    listed = list(items)
    if len(listed) > _MOST_LISTED + 1:
        listed[_MOST_LISTED:] = [f"and {len(listed) - _MOST_LISTED} more"]
    return [f"{title}: {'; '.join(listed)}"] if listed else []
