"""Real files rewritten in the form of SPD v16, as symbols for `made_gdx.serve`."""

import re
from datetime import date

import polars_gdx

V16_DAY = date(2026, 7, 27)
LINK_CLASSES = {"genRisk": "ACCELink", "genRiskECE": "ACECELink"}
ROTOHIKO_LOAD, ROTOHIKO = "HLY0331 RHO99", "HLY0331 RHO0"


def real_symbols(reference, name):
    """Each symbol of a real file, as a dict from a tuple of keys to a value."""
    [path] = reference.glob(f"gdx/{name}*.gdx")
    return {
        symbol: {row[:-1]: row[-1] for row in polars_gdx.read_gdx(path, symbol=symbol).iter_rows()}
        for symbol in polars_gdx.list_symbols(path)["name"]
    }


def moved(symbols, day=V16_DAY):
    """A file of one trading day, moved to another."""
    old = re.compile(r"^\d\d-[A-Z]{3}-\d{4}(?= )")
    times = {key[1] for key in symbols["i_dateTimeTradePeriodMap"]}
    new = {time: old.sub(f"{day:%d-%b-%Y}".upper(), time) for time in times}
    symbols = {
        name: {tuple(new.get(part, part) for part in key): value for key, value in records.items()}
        for name, records in symbols.items()
    }
    parts = {("year",): day.year, ("month",): day.month, ("day",): day.day}
    return symbols | {"i_gdxDate": parts, "i_busUnitAndKey3Match": {}}


def relabelled(symbols):
    """Groups with branches move to the link classes, which take the generator risks' parameters."""
    links = {(*key[:3], key[4]) for key in symbols["i_dateTimeRiskGroupBranch"]}
    groups = {
        name: {
            (*key[:4], LINK_CLASSES[key[4]]) if (*key[:3], key[4]) in links else key: value
            for key, value in symbols[name].items()
        }
        for name in ("i_dateTimeRiskGroup", "i_dateTimeRiskGroupBranch")
    }
    parameters = symbols["i_dateTimeRiskParameter"]
    copies = {
        (*key[:4], LINK_CLASSES[key[4]], key[5]): value
        for key, value in parameters.items()
        if key[4] in LINK_CLASSES
    }
    return symbols | groups | {"i_dateTimeRiskParameter": parameters | copies}


def with_busy_rotohiko(symbols):
    """Rotohiko offers 33 MW at $80 and bids 33 MW at $400, in every interval."""
    symbols = {name: dict(records) for name, records in symbols.items()}
    # In some files its load is on a dead bus, so both sides go on the generator's.
    for name in ("i_dateTimeNodeBus", "i_dateTimeNodeBusAllocationFactor"):
        kept = {key: value for key, value in symbols[name].items() if key[2] != ROTOHIKO_LOAD}
        own = {key: value for key, value in kept.items() if key[2] == ROTOHIKO}
        symbols[name] = kept | {(*key[:2], ROTOHIKO_LOAD, key[3]): own[key] for key in own}
    for *at, _ in symbols["i_dateTimeTradePeriodMap"]:
        for kind, name, price in (("Offer", ROTOHIKO, 80), ("Bid", ROTOHIKO_LOAD, 400)):
            symbols[f"i_dateTimeEnergy{kind}"][*at, name, "t1", "limitMW"] = 33
            symbols[f"i_dateTimeEnergy{kind}"][*at, name, "t1", "price"] = price
            symbols[f"i_dateTime{kind}Parameter"][*at, name, "dispatchable"] = 1
        for label, value in (("resrvGenMax", 35), ("rampUpRate", 1500), ("rampDnRate", 1500)):
            symbols["i_dateTimeOfferParameter"][*at, ROTOHIKO, label] = value
    return symbols
