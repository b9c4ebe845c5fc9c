"""The bi-level models of Habibian et al. and Downward et al., as mixed-integer programs.

The *leader* is the participant, which chooses stacks. Each scenario's *follower* is the market,
which clears them. Replacing each follower by its KKT conditions gives an MPEC, and binaries or SOS2
sets make that a MIP. docs/formulations/mips.md maps the papers' equations to the functions here.
"""

from offerstack.strategy.mip.kkt import Formulation
from offerstack.strategy.mip.planning import FORMULATIONS, optimise

__all__ = ["FORMULATIONS", "Formulation", "optimise"]
