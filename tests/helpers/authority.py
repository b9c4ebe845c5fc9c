"""A small made-up day in the layouts of the Authority's files.

The South Island has 500 MW at $10 and load of 100 MW. The North has 400 MW at $80, wind and load
of 300 MW. Interruptible load and a tail-water unit offer reserve.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

DAY = "2025-03-14"
OFFERS = (
    "TradingDate,TradingPeriod,ParticipantCode,PointOfConnection,Unit,ProductType,ProductClass,"
    "ReserveType,ProductDescription,UTCSubmissionDate,UTCSubmissionTime,SubmissionOrder,"
    "IsLatestYesNo,Tranche,MaximumRampUpMegawattsPerHour,MaximumRampDownMegawattsPerHour,"
    "PartiallyLoadedSpinningReservePercent,MaximumOutputMegawatts,"
    "ForecastOfGenerationPotentialMegawatts,Megawatts,DollarsPerMegawattHour"
)
_ENERGY = 'Energy,Injection,"",Energy injected at a point of connection'
_LOAD = "Reserve,Offtake,FIR,Fast instantaneous reserves;  interruptible load"
_TAIL = "Reserve,Injection,FIR,Fast instantaneous reserves; tail water depressed"
_TRANCHES = (
    f"HYDR,LAK2201,LAK0,{_ENERGY},2025-03-01,09:00:00.000,1,N,1,99,99,,500,,450.000,5.00",
    f"HYDR,LAK2201,LAK0,{_ENERGY},2025-03-02,13:10:08.000,2,Y,1,99,99,,500,,500.000,10.00",
    f"GASS,CTY2201,GAS0,{_ENERGY},2025-03-01,09:00:00.000,1,Y,1,99,99,,400,,400.000,80.00",
    f"WIND,HIL1101,HIL0,{_ENERGY},2025-03-02,09:00:00.000,7,Y,1,99,99,,,20.500,90.000,0.01",
    f"WIND,HIL1101,HIL0,{_ENERGY},2025-03-01,09:00:00.000,9,Y,2,99,99,,,70.000,0.000,0.00",
    f'MILL,CTY2201,"",{_LOAD},2025-03-01,09:00:00.000,1,Y,1,,,,,,30.000,1.50',
    f"GASS,CTY2201,GAS0,{_TAIL},2025-03-01,09:00:00.000,1,Y,1,,,,,,50.000,4.00",
)
VOLUMES = (
    "TradingDate,TradingPeriodNumber,IntervalDateTime,CaseID,PointOfConnectionCode,UnitCode,Island,"
    "LoadMegawatts"
)
SUPPLY_POINTS = (
    "Current flag,NSP,POC code,Description,Island,Start date,Start TP,End date\n"
    "0,HIL1101WINDGG,HIL1101,Café hill,NI,2008-05-01,1,2020-01-31\n"
)
SETTINGS = "trading_date,ni_fir_mw,ni_sir_mw,si_fir_mw,si_sir_mw,northward_mw,southward_mw"


def lines(header, rows):
    return "\n".join([header, *rows, ""])


def offers(periods=(1, 2), day=DAY):
    return lines(OFFERS, (f"{day},{period},{row}" for period in periods for row in _TRANCHES))


def volumes(periods=(1, 2), day=DAY):
    """Two dispatches a period, with the North's load at 290 and 310 MW."""
    loads = (
        "{0}1,CTY2201,N/A,North Island,280",
        "{0}1,CTY2201,DLS0,North Island,10",
        "{0}2,CTY2201,N/A,North Island,310",
        "{0}1,LAK2201,N/A,South Island,100",
        "{0}2,LAK2201,N/A,South Island,100",
    )
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo("Pacific/Auckland"))
    starts = {n: midnight.astimezone(UTC) + timedelta(minutes=30 * (n - 1)) for n in periods}
    rows = (f"{day},{n},{starts[n].isoformat()},{row.format(n)}" for n in periods for row in loads)
    return lines(VOLUMES, rows)


def prices(*values, day=DAY):
    header = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour"
    return lines(header, (f"{day},{n},CTY2201,{value}" for n, value in enumerate(values, start=1)))


def settings(periods=(1, 2), northward_mw=200, day=DAY):
    rows = (f"{day},20,0,0,0,{northward_mw},100,{period}" for period in periods)
    return lines(f"{SETTINGS},trading_period", rows)


def write(folder, **files):
    """Write `name.csv` for each text or bytes, and return the paths."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        data = content if isinstance(content, bytes) else content.encode()
        (folder / f"{name}.csv").write_bytes(data)
    return [folder / f"{name}.csv" for name in files]
