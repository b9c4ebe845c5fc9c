"""A price surface: dispatch cost as a piecewise-linear function of the participant's quantities."""

import io
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from offerstack.common.showing import Details, Shown
from offerstack.common.wording import counted, dollars, megawatts
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, worse_prices
from offerstack.strategy.surfaces.polygons import clip


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Shown):
    """The market's dispatch cost, and the participant's prices, over its range of quantities.

    Plane j belongs to `regime[j]`, and its height at quantities x is intercepts[j] -
    shadow_price[j] @ x. A regime's cost is the highest of its planes, and the market's cost is the
    lowest of the regimes' costs.

    Convex cells tile the range. Cell i owns the next `sizes[i]` rows of `corners`. It lies on plane
    j = `planes[i]`, and `prices[j]` holds all over it.

    `tolerance` is the most that the planes lie below their regime's cost. `error` is the largest
    difference from the market at the points where the surface was checked. Both are in $/h.
    """

    regime: Ints
    intercepts: Floats
    shadow_price: Floats
    prices: Floats
    corners: Floats
    sizes: Ints
    planes: Ints
    tolerance: float
    solver: str
    error: float = 0.0
    seconds: float = 0.0
    #: Whether no cheaper regime exists, and every check against the market has passed.
    is_proven: bool = False
    #: Two rows: the lowest and the highest of each price seen on the surface or in its checks.
    price_range: Floats = field(default_factory=lambda: np.empty((0, 0)))
    #: If any plane is a breach: which are, and for each the recorded prices that limit its own.
    is_breach: Bools = field(default_factory=lambda: np.empty(0, bool))
    breach_prices: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def pieces(self) -> int:
        """The number of cells."""
        return len(self.sizes)

    def _headline(self) -> str:
        sizes = counted(self.pieces, "cell"), counted(len(set(self.regime.tolist())), "regime")
        return f"{' in '.join(sizes)}, {'proven' if self.is_proven else 'not proven'}"

    def _details(self) -> Details:
        ranges = (f"{megawatts(mw.min())} to {megawatts(mw.max())}" for mw in self.corners.T)
        return {
            "Range": ", by ".join(ranges),
            "Tolerance": f"{dollars(self.tolerance, places=3)}/h",
            "Largest error found": f"{dollars(self.error, places=3)}/h",
            "Solver": self.solver,
        }

    def paid_prices(self, participant: Participant) -> Floats:
        """The prices at which profit is worked out inside each plane's cell."""
        if not self.is_breach.any():
            return self.prices
        count, paid = len(participant.priced), self.breach_prices.copy()
        paid[:, :count] = worse_prices(participant, self.prices[:, :count], paid[:, :count])
        return np.where(self.is_breach[:, None], paid, self.prices)

    def with_deterrent(self, participant: Participant) -> "Surface":
        """The surface as the search sees it, with a charge in every breach."""
        if not self.is_breach.any():
            return self
        # The charge goes with the revenue of kept reserve, whose columns may need adding.
        count = len(participant.priced)
        room = (0, 0), (0, count + 1 + len(participant.axes) - self.prices.shape[1])
        charged = np.pad(self.breach_prices, room)
        charged[:, count] -= DETERRENT
        return replace(self, prices=np.pad(self.prices, room), breach_prices=charged)

    def all_breach(self, planes: Ints) -> bool:
        return bool(self.is_breach.any() and self.is_breach[planes].all())

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, **{each.name: getattr(self, each.name) for each in fields(self)}
        )
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Surface":
        with np.load(io.BytesIO(data)) as arrays:
            stored = {name: each if each.ndim else each.item() for name, each in arrays.items()}
        if "worth" in stored:  # Its name up to format 2.
            stored["shadow_price"] = stored.pop("worth")
        return cls(**stored)

    @cached_property
    def corner_plane(self) -> Ints:
        return np.repeat(self.planes, self.sizes)

    @cached_property
    def corner_cost(self) -> Floats:
        plane = self.corner_plane
        return np.asarray(
            self.intercepts[plane] - (self.shadow_price[plane] * self.corners).sum(axis=1)
        )

    @cached_property
    def starts(self) -> Ints:
        """For each cell, the index of its first corner."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def middles(self) -> Floats:
        return np.add.reduceat(self.corners, self.starts) / self.sizes[:, None]

    def cell(self, index: int) -> Floats:
        return self.corners[self.starts[index] : self.starts[index] + self.sizes[index]]

    @cached_property
    def following(self) -> Ints:
        """For each corner, the index of the next corner round its cell."""
        following, ends = np.arange(1, len(self.corners) + 1), self.sizes.cumsum()
        following[ends - 1] = ends - self.sizes
        return following

    def heights(self, points: Floats) -> Floats:
        """Return each plane's height at each point; minus infinity outside the cheapest regime."""
        heights = self.intercepts - points @ self.shadow_price.T
        if self.regime[-1] == 0:
            return np.asarray(heights)
        starts = np.flatnonzero(np.diff(self.regime, prepend=-1))
        costs = np.maximum.reduceat(heights, starts, axis=-1) + 1e-5 * np.arange(len(starts))
        return np.where(self.regime == costs.argmin(axis=-1)[..., None], heights, -np.inf)

    def split_at(self, axis: int, level: float, keep_above: bool = True) -> "Surface":
        """Split the cells at `level` MW on an axis, and drop what is above unless `keep_above`."""
        low = np.minimum.reduceat(self.corners[:, axis], self.starts) < level - 1e-9
        high = np.maximum.reduceat(self.corners[:, axis], self.starts) > level + 1e-9
        whole = ~high | (~low & keep_above)
        corners = [self.corners[np.repeat(whole, self.sizes)]]
        sizes, planes = self.sizes[whole].tolist(), self.planes[whole].tolist()
        for index in np.flatnonzero(low & high).tolist():
            cell = self.cell(index)
            for side in (1, -1) if keep_above else (1,):
                corners.append(clip(cell, side * (cell[:, axis] - level)))
                sizes.append(len(corners[-1]))
                planes.append(self.planes[index])
        return replace(
            self, corners=np.concatenate(corners), sizes=np.array(sizes), planes=np.array(planes)
        )
