"""Who has a surface, and what one is stored under. A finished study needs no more than this."""

import hashlib

from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant

#: Part of every stored surface's key. Raise it when the market or the fields below change.
FORMAT = 4


def has_surface(participant: Participant) -> bool:
    """Whether the participant has no block, and few enough quantities for a whole surface."""
    return len(participant.groups) == len(participant.axes) <= 2


def surface_key(participant: Participant, options: Options) -> str:
    """A hash of everything that a surface depends on, apart from its case."""
    parts = (
        FORMAT,
        [
            (a.name, a.node, a.product, a.sign, float(a.lower), float(a.upper))
            for a in participant.axes
        ],
        [(link.energy, link.reserve, float(link.limit)) for link in participant.links],
        [contract.node for contract in participant.contracts],
        [(a.reserve_class, a.reserve_type) for a in participant.axes],
        [asset.market_key for asset in participant.assets],
        options.physics,
        float(options.surface_tolerance),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()
