"""Replay New Zealand's electricity market, measure reserve overhang and optimise offer stacks.

The names here are the Python API. Each is imported when first used, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from offerstack.case import Case as Case
    from offerstack.case import split_cases as split_cases
    from offerstack.common.tabulating import tabulate as tabulate
    from offerstack.explain.explaining import explain_price as explain_price
    from offerstack.frequency.design import FrequencyKeeping as FrequencyKeeping
    from offerstack.frequency.schemes import keep_frequency as keep_frequency
    from offerstack.market.clearing import clear as clear
    from offerstack.market.freezing import freeze_inputs as freeze_inputs
    from offerstack.market.freezing import settle as settle
    from offerstack.overhang.models import Response as Response
    from offerstack.overhang.models import respond as respond
    from offerstack.overhang.pricing import reprice as reprice
    from offerstack.overhang.problem import Problem as Problem
    from offerstack.overhang.stacks import problems as problems
    from offerstack.sources.generated import generate_market as generate_market
    from offerstack.sources.vspd import read_gdx as read_gdx
    from offerstack.store import Store as Store
    from offerstack.store.inputs import list_intervals as list_intervals
    from offerstack.store.inputs import load_cases as load_cases
    from offerstack.strategy.baselines import price_taker as price_taker
    from offerstack.strategy.coupling.schedule import optimise_schedule as optimise_schedule
    from offerstack.strategy.method import Options as Options
    from offerstack.strategy.method import Scenario as Scenario
    from offerstack.strategy.parties import Battery as Battery
    from offerstack.strategy.parties import Consumer as Consumer
    from offerstack.strategy.parties import Generator as Generator
    from offerstack.strategy.parties import Limits as Limits
    from offerstack.strategy.simulation import simulate as simulate
    from offerstack.strategy.surfaces import optimise as optimise
    from offerstack.studies.running import run_study as run_study
    from offerstack.whatif.comparison import what_if as what_if
    from offerstack.whatif.variants import Variant as Variant

#: The module that defines each name.
_MODULES = {
    "Battery": "strategy.parties",
    "Case": "case",
    "Consumer": "strategy.parties",
    "FrequencyKeeping": "frequency.design",
    "Generator": "strategy.parties",
    "Limits": "strategy.parties",
    "Options": "strategy.method",
    "Problem": "overhang.problem",
    "Response": "overhang.models",
    "Scenario": "strategy.method",
    "Store": "store",
    "Variant": "whatif.variants",
    "clear": "market.clearing",
    "explain_price": "explain.explaining",
    "freeze_inputs": "market.freezing",
    "generate_market": "sources.generated",
    "keep_frequency": "frequency.schemes",
    "list_intervals": "store.inputs",
    "load_cases": "store.inputs",
    "optimise": "strategy.surfaces",
    "price_taker": "strategy.baselines",
    "optimise_schedule": "strategy.coupling.schedule",
    "problems": "overhang.stacks",
    "read_gdx": "sources.vspd",
    "reprice": "overhang.pricing",
    "respond": "overhang.models",
    "run_study": "studies.running",
    "settle": "market.freezing",
    "simulate": "strategy.simulation",
    "split_cases": "case",
    "tabulate": "common.tabulating",
    "what_if": "whatif.comparison",
}

if not TYPE_CHECKING:
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name == "charts":
            return import_module(f"{__name__}.charts")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
