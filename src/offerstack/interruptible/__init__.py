"""Contracts for interruptible load, after Luo et al., "A Coordinative Method for Interruptible
Loads Management in an Electricity Market".
"""

from offerstack.interruptible.coordination import Contracts, Fault, Purchase, coordinate, tabulate
from offerstack.interruptible.markets import Customer

__all__ = ["Contracts", "Customer", "Fault", "Purchase", "coordinate", "tabulate"]
