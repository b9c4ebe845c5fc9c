"""Overhang: the reserve that all-or-nothing interruptible load gives beyond what is needed.

The models are those of Dunn, Zakeri and Downward, "Binary Interruptible Load Optimisation".
"""

from offerstack.overhang.co_optimised import co_optimise
from offerstack.overhang.models import Response, respond
from offerstack.overhang.pricing import reprice
from offerstack.overhang.problem import Problem
from offerstack.overhang.results import measure
from offerstack.overhang.stacks import problems

__all__ = ["Problem", "Response", "co_optimise", "measure", "problems", "reprice", "respond"]
