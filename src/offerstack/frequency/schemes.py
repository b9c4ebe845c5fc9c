"""Clear one interval with no keeper, with the recorded ones, and with those of each auction."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import asdict, replace
from itertools import chain, product

import polars as pl

from offerstack.case import Case
from offerstack.common.errors import LicenceError, SolverError
from offerstack.common.frames import Tables
from offerstack.data_contracts import frequency as contracts
from offerstack.data_contracts.whatif import BASE
from offerstack.frequency.auction import Provider, Selection, fee, selections
from offerstack.frequency.design import Exposure, FrequencyKeeping
from offerstack.frequency.keepers import (
    recorded_keepers,
    with_higher_minimum,
    with_keepers,
    without_keepers,
)
from offerstack.market.clearing import Engine
from offerstack.market.freezing import freeze_inputs
from offerstack.solver.select import SolverName
from offerstack.whatif.changes.stacks import OfferChange
from offerstack.whatif.figures import ClearingFigures, as_tables, base_failure, measure
from offerstack.whatif.payments import held_on_payment

_ROUNDING_MW = 1e-5
#: Totals that are closer than this, in $/h, are tied.
_TIE = 1e-4


def keep_frequency(
    case: Case,
    design: FrequencyKeeping | None = None,
    solver: SolverName = "auto",
    time_limit_s: float = 60,
) -> Tables:
    """Clear one interval under each frequency-keeping scheme, and tabulate costs and payments.

    Args:
        case: The interval.
        design: The auction. An offer or keeper that the case lacks is an error. By default there
            is no auction, and only the recorded keepers are compared with having none.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: The limit on each solve, in seconds.

    Returns:
        The `frequency_*` tables by name. Each `_change` column is the difference from the scheme
        "none". Prices are in $/MWh, and costs, fees and payments in $/h.

    >>> from offerstack import FrequencyKeeping, generate_market, keep_frequency, split_cases
    >>> case = split_cases(generate_market(days=1))[0]
    >>> river = {
    ...     "name": "river",
    ...     "offers": ["RIVER_HYDRO"],
    ...     "control_min_mw": 200,
    ...     "control_max_mw": 900,
    ...     "bands": [{"quantity_mw": 50, "price": 300}],
    ... }
    >>> tables = keep_frequency(case, FrequencyKeeping(bandwidth_mw={"SI": 0}, providers=[river]))
    >>> tables["frequency_keepers"].select("scheme", "keeper", "min_mw", "fee_per_hour").row(0)
    ('single', 'river', 250.0, 600.0)
    """
    design = design or FrequencyKeeping()
    design.check(set(case["offers"]["offer"]), [each.name for each in recorded_keepers(case)])
    return compare(case, design, solver, time_limit_s)


def compare(
    case: Case, design: FrequencyKeeping, solver: SolverName, time_limit_s: float
) -> Tables:
    """Do the work of `keep_frequency`, skipping any exposure whose keeper this interval lacks."""
    failure = None
    try:
        case = freeze_inputs(case, "full", solver, time_limit_s)
    except LicenceError:
        raise
    except SolverError as error:
        failure = ClearingFigures("failed", message=str(error))
    results = []
    for name, scenario, providers in _scenarios(case, design):
        market = _Market(scenario, Engine("full", solver, time_limit_s), failure)
        outcomes = {"none": market.none(), "recorded": market.recorded()}
        if providers:
            outcomes |= market.auctions(
                selections(scenario, providers, design.bandwidth_mw.model_dump())
            )
        results += [each.rows(scenario=name, scheme=scheme) for scheme, each in outcomes.items()]
    return as_tables(results, contracts.TABLES)


def _scenarios(
    case: Case, design: FrequencyKeeping
) -> Iterator[tuple[str, Case, Sequence[Provider]]]:
    yield BASE, case, design.providers
    units = {each.name: each.offers for each in recorded_keepers(case)}
    units |= {each.name: each.offers for each in design.providers}
    for exposure in design.exposures:
        if offers := units.get(exposure.keeper):
            exposed = with_higher_minimum(case, exposure.keeper, exposure.extra_control_min_mw)
            if exposure.energy_price is not None:
                exposed = OfferChange(names=offers, price=exposure.energy_price).apply(exposed)
            yield exposure.name, exposed, [_raised(each, exposure) for each in design.providers]


def _raised(provider: Provider, exposure: Exposure) -> Provider:
    extra = exposure.extra_control_min_mw if provider.name == exposure.keeper else 0.0
    return provider.model_copy(update={"control_min_mw": provider.control_min_mw + extra})


class _Market:
    """Clears one scenario under each scheme, warm-started from its base case with no keeper."""

    def __init__(self, case: Case, engine: Engine, failure: ClearingFigures | None) -> None:
        self._case, self._free, self._engine = case, without_keepers(case), engine
        self._base = failure or measure(self._free, engine.clear(self._free))
        self._cleared: dict[Selection, ClearingFigures] = {}

    def none(self) -> ClearingFigures:
        return _with_payments(self._free, self._base.against(self._base), ())

    def recorded(self) -> ClearingFigures:
        keepers = tuple(recorded_keepers(self._case))
        if not keepers:
            return ClearingFigures(
                "no_keeper", message="the interval has no FK_* constraints in service"
            )
        return self._clear(self._case, keepers)

    def auctions(self, covers: dict[str, list[Selection]]) -> dict[str, ClearingFigures]:
        alone: dict[str, list[Selection]] = {
            island: [each for each in own if len(each) == 1] for island, own in covers.items()
        }
        return {
            "single": _shortage(alone) or self._keeping(_cheapest(alone)),
            "multiple": _shortage(covers) or self._keeping(_cheapest(covers)),
            "co_optimised": _shortage(covers) or self._co_optimised(covers),
        }

    def _co_optimised(self, covers: dict[str, list[Selection]]) -> ClearingFigures:
        """Minimise the market's objective plus the fees, over every selection.

        A keeper only adds constraints, so a selection costs at least its fees plus the objective
        with any one island's keepers alone. One that cannot win by that bound is not cleared.
        """
        best, least = self._keeping(_cheapest(covers)), float("inf")
        for parts in sorted(product(*covers.values()), key=lambda parts: sum(map(fee, parts))):
            chosen = tuple(chain(*parts))
            for keepers in ((), *parts, chosen):
                outcome = self._keeping(keepers)
                if outcome.status == "infeasible":
                    break
                if not outcome.parts:
                    return outcome
                total = outcome.parts["outcomes"]["objective"].item() + fee(chosen)
                if total > least - _TIE:
                    break
            else:
                best, least = outcome, total
        return best

    def _keeping(self, keepers: Selection) -> ClearingFigures:
        if keepers not in self._cleared:
            self._cleared[keepers] = self._clear(with_keepers(self._free, keepers), keepers)
        return self._cleared[keepers]

    def _clear(self, case: Case, keepers: Selection) -> ClearingFigures:
        if not self._base.parts:
            return base_failure(self._base)
        outcome = measure(case, copy(self._engine).clear(case))
        return _with_payments(case, outcome.against(self._base), keepers)


def _cheapest(covers: dict[str, list[Selection]]) -> Selection:
    return tuple(keeper for own in covers.values() for keeper in own[0])


def _shortage(covers: dict[str, list[Selection]]) -> ClearingFigures | None:
    short = " or ".join(island for island, own in covers.items() if not own)
    if not short:
        return None
    return ClearingFigures("no_keeper", message=f"no offer covers the band of {short}")


def _with_payments(case: Case, outcome: ClearingFigures, keepers: Selection) -> ClearingFigures:
    """Add the keepers' rows and payments. A keeper outside its range makes the case infeasible."""
    if not outcome.parts:
        return outcome
    figures = pl.col("energy_mw", "energy_mw_change").sum()
    prices = (
        case["offers"].join(outcome.parts["nodes"], on="node").select("offer", final_price="price")
    )
    rows = []
    for keeper in keepers:
        own = outcome.parts["offers"].filter(pl.col("offer").is_in(keeper.offers))
        row = own.select(figures).row(0, named=True)
        mw, low, high = row["energy_mw"], keeper.min_mw, keeper.max_mw
        if (low is not None and mw < low - _ROUNDING_MW) or (
            high is not None and mw > high + _ROUNDING_MW
        ):
            reason = f"{keeper.name} generates {mw:g} MW, outside its range of {low} to {high}"
            return outcome.failing("infeasible", reason)
        # Pay only for output up to the minimum. Any more is held on by ramps or reserve.
        priced = own.join(prices, on="offer")
        row["constrained_on_per_hour"] = held_on_payment(case, priced, low or 0.0)
        rows.append({**asdict(keeper), "keeper": keeper.name, **row})
    is_priced = all(keeper.fee_per_hour is not None for keeper in keepers)
    totals = outcome.parts["outcomes"].with_columns(
        fee_per_hour=pl.lit(fee(keepers) if is_priced else None, pl.Float64),
        constrained_on_per_hour=float(sum(row["constrained_on_per_hour"] for row in rows)),
    )
    listed = {"keepers": pl.DataFrame(rows).drop("offers")} if rows else {}
    return replace(outcome, parts={**outcome.parts, **listed, "outcomes": totals})
