"""Optimal stacks from price surfaces. docs/surfaces.md explains the method and its bound."""

from offerstack.strategy.surfaces.policies import best_fixed, clairvoyant, optimise
from offerstack.strategy.surfaces.recovery import has_surface, recover, surface_key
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
