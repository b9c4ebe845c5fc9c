"""The bi-level models of Habibian et al. and Downward et al., as mixed-integer programs."""

from offerstack.strategy.mip.kkt import Formulation
from offerstack.strategy.mip.planning import FORMULATIONS, optimise

__all__ = ["FORMULATIONS", "Formulation", "optimise"]
