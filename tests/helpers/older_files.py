"""The symbols of small v3 and v4 files.

Units G ($40) at bus 1 and H ($90) at bus 2 meet 30 MW at bus 2, over the lossless line L. Each bus
has the node N1 or N2. Records are given without their period, and those of a set have the value 0.
"""

from datetime import date

from offerstack.sources.vspd.v3_labels import PENALTIES

_STACKS = [
    f"{speed}{kind}offer" for speed in ("Fast", "Sustained") for kind in ("PLSR", "TWDR", "ILR")
]
_GRID = {
    "Node": {("N1",): 0, ("N2",): 0},
    "Bus": {("1",): 0, ("2",): 0},
    "BusIsland": {("1", "NI"): 0, ("2", "NI"): 0},
    "BusElectricalIsland": {("1",): 1, ("2",): 1},
    "NodeBus": {("N1", "1"): 0, ("N2", "2"): 0},
    "NodeBusAllocationFactor": {("N1", "1"): 1, ("N2", "2"): 1},
    "NodeDemand": {("N2",): 30},
    "BranchDefn": {("L", "1", "2"): 0},
    "OfferNode": {("G", "N1"): 0, ("H", "N2"): 0},
    "RiskParameter": {},
    **{name: {} for name in _STACKS},
}


def _units(limits, size, price):
    return {
        "OfferParameter": {(unit, label): v for unit in "GH" for label, v in limits.items()},
        "EnergyOffer": {
            ("G", "t1", size): 100,
            ("G", "t1", price): 40,
            ("H", "t1", size): 100,
            ("H", "t1", price): 90,
        },
    }


_V3 = _GRID | {
    "BranchParameter": {("L", "i_branchSusceptance"): -1},
    "BranchCapacity": {("L",): 100},
    **_units(
        {"i_InitialMW": 5, "i_RampUpRate": 9, "i_RampDnRate": 9, "i_ReserveGenerationMaximum": 100},
        "i_GenerationMWOffer",
        "i_GenerationMWOfferPrice",
    ),
}
_V4 = _GRID | {
    "BranchParameter": {("L", "susceptance"): -1},
    "BranchCapacity": {("L", "forward"): 100, ("L", "backward"): 100},
    "ReserveMaximumFactor": {},
    **_units(
        {"initialMW": 5, "rampUpRate": 540, "rampDnRate": 540, "resrvGenMax": 100},
        "limitMW",
        "price",
    ),
}


def _timed(prefix, base, changes, periods):
    """Names that start with `i_` or `case` are whole symbols. None leaves a symbol out."""
    symbols = {}
    for name, records in (base | changes).items():
        if records is None or name.startswith(("i_", "case")):
            symbols[name] = records
        else:
            records = base.get(name, {}) | records
            symbols[prefix + name] = {(p, *key): v for p in periods for key, v in records.items()}
    return symbols


def v3_file(day=date(2021, 7, 1), times=None, **changes):
    """A final-pricing file with records added. `times` gives each period's date and time."""
    times = times or {"TP1": f"{day:%d-%b-%Y} 00:00"}
    symbols = {
        "i_year": {(): day.year},
        "i_month": {(): day.month},
        "i_day": {(): day.day},
        "i_tradingPeriodLength": {(): 30},
        "i_tradePeriod": {(period,): 0 for period in times},
        "i_dateTimeTradePeriodMap": {(time, period): 0 for period, time in times.items()},
        "i_CVPvalues": {(label,): 400_000 for sides in PENALTIES.values() for label in sides},
        **_timed("i_tradePeriod", _V3, changes, times),
    }
    return {name: records for name, records in symbols.items() if records is not None}


def v4_file(mode=132, **changes):
    """A file of two intervals, on either side of midnight, with records added."""
    times = {"03-MAR-2023 00:00": "TP1", "02-MAR-2023 23:30": "TP48"}
    symbols = {
        "i_studyMode": {(): mode},
        "i_intervalLength": {(): 30},
        "i_dateTimeTradePeriodMap": dict.fromkeys(times.items(), 0),
        **_timed("i_dateTime", _V4, changes, times),
    }
    return {name: records for name, records in symbols.items() if records is not None}
