"""Optimal stacks from price surfaces. docs/formulations/surfaces.md has the method and bound.

These terms are used throughout the package:

- An *axis* is one quantity that the participant controls: energy or reserve at one site or plant.
- A tranche's *signed price* is its price for an offer, and minus its price for a bid.
- The *shadow price* of an axis is what one more MW on it saves the rest of the market, in $/MWh.
  A tranche clears while its signed price is below the shadow price.
- A *regime* is one option for each of the market's discrete choices, such as the HVDC direction.
- A *cut* is a plane that lies below a regime's dispatch cost and touches it where it was solved.
- A *cell* is a convex region of quantities in which one cut gives the cost and the prices.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from offerstack.strategy.surfaces.keys import has_surface, surface_key

if TYPE_CHECKING:
    from offerstack.strategy.surfaces.policies import best_fixed, clairvoyant, optimise
    from offerstack.strategy.surfaces.recovery import recover
    from offerstack.strategy.surfaces.surface import Surface

__all__ = [
    "Surface",
    "best_fixed",
    "clairvoyant",
    "has_surface",
    "optimise",
    "recover",
    "surface_key",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import compiled code when it is first used, so that a finished study ends quickly."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        modules = (import_module(f"{__name__}.{m}") for m in ("surface", "recovery", "policies"))
        return next(getattr(module, name) for module in modules if hasattr(module, name))
