"""Replay New Zealand's electricity market, measure reserve overhang and optimise offer stacks.

The names here are the Python API. Each is imported when first used, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from offerstack.frequency.design import FrequencyKeeping as FrequencyKeeping
    from offerstack.frequency.schemes import keep_frequency as keep_frequency
    from offerstack.market.clearing import clear as clear
    from offerstack.market.freezing import freeze_inputs as freeze_inputs
    from offerstack.market.freezing import settle as settle
    from offerstack.store import Store as Store
    from offerstack.store.inputs import list_intervals as list_intervals
    from offerstack.store.inputs import load_cases as load_cases
    from offerstack.strategy.method import Options as Options
    from offerstack.strategy.method import Scenario as Scenario
    from offerstack.strategy.parties import Consumer as Consumer
    from offerstack.strategy.parties import Generator as Generator
    from offerstack.strategy.parties import Limits as Limits
    from offerstack.strategy.simulation import simulate as simulate
    from offerstack.strategy.surfaces import optimise as optimise
    from offerstack.studies.running import run_study as run_study
    from offerstack.whatif.comparison import what_if as what_if
    from offerstack.whatif.variants import Variant as Variant

_HOMES = {
    "Consumer": "strategy.parties",
    "FrequencyKeeping": "frequency.design",
    "Generator": "strategy.parties",
    "Limits": "strategy.parties",
    "Options": "strategy.method",
    "Scenario": "strategy.method",
    "Store": "store",
    "Variant": "whatif.variants",
    "clear": "market.clearing",
    "keep_frequency": "frequency.schemes",
    "list_intervals": "store.inputs",
    "load_cases": "store.inputs",
    "optimise": "strategy.surfaces",
    "run_study": "studies.running",
    "settle": "market.freezing",
    "freeze_inputs": "market.freezing",
    "simulate": "strategy.simulation",
    "what_if": "whatif.comparison",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
