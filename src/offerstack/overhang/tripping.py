"""What responds to an event when a market's own dispatch of reserve is followed."""

from collections.abc import Mapping

import numpy as np

from offerstack.market.result import Clearing
from offerstack.solver.program import Bools, Floats

#: A sum of solved quantities can be this far out, in MW.
NOISE_MW = 1e-5

#: An island and a reserve class.
Where = tuple[str, str]


class Tripping:
    """The response of each of a clearing's `reserve_tranches`, and each island's overhang.

    `forced_mw` is the reserve that constraints force on each island. As in `Problem`, the
    requirement is at least that.
    """

    def __init__(self, clearing: Clearing, forced_mw: Mapping[Where, float]) -> None:
        self._columns = {each.name: each.to_numpy() for each in clearing.reserve_tranches}
        self.is_interruptible: Bools = self._columns["reserve_type"] == "IL"
        self.response_mw = self._whole_response()
        self.required_mw: dict[Where, float] = {}
        self.overhang_mw: dict[Where, float] = {}
        needs = clearing.reserve_prices.select("island", "reserve_class", "required_mw")
        for island, reserve_class, required in needs.iter_rows():
            where = island, reserve_class
            self._cover(where, max(required, forced_mw[where]))

    def is_in(self, where: Where) -> Bools:
        island, reserve_class = self._columns["island"], self._columns["reserve_class"]
        return np.asarray((island == where[0]) & (reserve_class == where[1]), bool)

    def _whole_response(self) -> Floats:
        """Interruptible load that clears at all trips whole, or as far as its bid has bought."""
        columns = self._columns
        response = np.where(columns["cleared_mw"] > NOISE_MW / 10, columns["cleared_mw"], 0.0)
        rest = columns["limit_mw"] - response
        for part in np.flatnonzero(self.is_interruptible & (response > 0) & (rest > 0)):
            shares_bid = self.is_interruptible.copy()
            for name in ("offer", "reserve_class"):
                shares_bid &= columns[name] == columns[name][part]
            bought = columns["shared_limit_mw"][part] - response[shares_bid].sum()
            response[part] += np.clip(bought, 0, rest[part])
        return response

    def _cover(self, where: Where, required: float) -> None:
        """Set one island's response in one class against its requirement."""
        response, is_own = self.response_mw, self.is_in(where)
        # A solver can clear generators' free reserve beyond any need. It would not be dispatched.
        unneeded = self._columns["cleared_mw"][is_own].sum() - required
        if unneeded > NOISE_MW:
            is_free = is_own & ~self.is_interruptible & (self._columns["price"] == 0)
            free = response[is_free]
            response[is_free] -= np.clip(unneeded - (free.cumsum() - free), 0, free)
        total = float(response[is_own].sum())
        if total > required + NOISE_MW and not response[is_own & self.is_interruptible].any():
            required = total  # Only a constraint makes generators' reserve clear beyond need.
        self.required_mw[where] = required
        self.overhang_mw[where] = round(total - required, 6) if total > required + NOISE_MW else 0.0
