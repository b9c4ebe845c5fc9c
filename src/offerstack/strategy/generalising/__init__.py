"""Stacks that earn in half hours that they were not fitted to.

docs/formulations/generalising.md has the method.

Importing this loads no compiled code, so that reading a study file stays quick.
"""

from offerstack.strategy.generalising.fitting import Fit, fit
from offerstack.strategy.generalising.forecaster import Forecaster, similar_half_hours
from offerstack.strategy.generalising.settings import Chosen, Forecast, Generalise

__all__ = ["Chosen", "Fit", "Forecast", "Forecaster", "Generalise", "fit", "similar_half_hours"]
