"""What each variable and row of a market's program stands for."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from offerstack.data_contracts.model import ISLANDS
from offerstack.market.energy import scarcity_blocks
from offerstack.market.model import Market
from offerstack.solver.program import Block


class Label(NamedTuple):
    """A family of variables or rows, and the key of one. It prints as `energy(HLY5,2)`."""

    family: str
    key: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.family}({','.join(self.key)})" if self.key else self.family


class Labels(NamedTuple):
    variables: list[Label]
    rows: list[Label]

    @classmethod
    def of(cls, market: Market) -> "Labels":
        program, keys = market.program, _spelt_keys(market)
        rows = _labels(program.row_blocks, keys)
        sending = [i for i, label in enumerate(rows) if label.family == "hvdc_sent"]
        for row, island in zip(sending, ISLANDS, strict=True):  # Each is a family of its own.
            rows[row] = Label("hvdc_sent", (island,))
        return cls(_labels(program.variable_blocks, keys), rows)


def _labels(blocks: Iterable[Block], spelt: Mapping[str, Sequence[Any]]) -> list[Label]:
    labels = []
    for name, _, own in blocks:
        keys: Any = spelt.get(name, range(1, own + 1) if isinstance(own, int) else own)
        is_alone = len(keys) == 1 and isinstance(keys[0], int)
        labels += [Label(name, () if is_alone else _flat(key)) for key in keys]
    return labels


def _flat(key: object) -> tuple[str, ...]:
    if isinstance(key, tuple):
        return tuple(word for part in key for word in _flat(part))
    return (str(key),)


def _spelt_keys(market: Market) -> dict[str, Sequence[Any]]:
    """Words for the families whose keys in the program are hashes or positions."""
    grid, segments = market.inputs.grid, market.network.segments
    # A real bus is only a number, so it is given the name of one of its nodes too.
    node_at = dict(zip(grid.link_bus[::-1].tolist(), grid.link_node[::-1].tolist(), strict=True))
    buses = [
        tuple(dict.fromkeys((bus, grid.nodes.names[node_at[i]] if i in node_at else bus)))
        for i, bus in enumerate(grid.buses.names)
    ]
    flows = [
        (grid.branches.names[branch], *_segment(slot, is_overload))
        for branch, slot, is_overload in zip(
            segments.branch, segments.slot.tolist(), segments.is_overload, strict=True
        )
    ]
    blocks, nodes = (scarcity_blocks(market.inputs, market.load)[0] > 0).nonzero()
    ways = list(product(ISLANDS, ("forward", "reverse")))
    return {
        **dict.fromkeys(("balance", "bus_deficit", "bus_surplus"), buses),
        **dict.fromkeys(("sent_FIR", "sent_SIR", "received_FIR", "received_SIR"), ways),
        "flow": flows,
        "unserved": [(grid.nodes.names[n], b + 1) for b, n in zip(blocks, nodes, strict=True)],
    }


def _segment(slot: int, is_overload: bool) -> tuple[str, ...]:
    if not slot:
        return ()
    return "forward" if slot > 0 else "reverse", "overload" if is_overload else str(abs(slot))
