"""What the v3 and v4 layouts share: one case a file, and a symbol for each field.

Their symbols are restated as v5's, so that one reader makes the tables of every layout.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import polars as pl

from offerstack.data_contracts.model import TIME_ZONE
from offerstack.sources.vspd import v5
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import AT, attach
from offerstack.sources.vspd.v5_security import RISK_LABELS

#: A layout's `spelling` maps a label to this if vSPD never uses the label.
UNUSED = "unused"
_RISK = ("island", "reserve_class", "risk")
_RISK_KIND = pl.concat_str("risk", "event", separator=" ").alias("kind")
_LINK_FIELDS = {
    "Bipole2Mono": "biPole2Mono",
    "ReserveSharingPoleMin": "monoPoleMin",
    "HVDClossScalingFactor": "lossScalingFactorHVDC",
    "SharedNFRfactor": "sharedNFRfactor",
}
_LINK_FAMILIES = {
    "ReserveSharing": {"FIR": "sharingFIR", "SIR": "sharingSIR"},
    "ReserveRoundPower": {"FIR": "roundPwrFIR", "SIR": "roundPwrSIR"},
    "HVDCcontrolBand": {"forward": "forwardHVDCcontrolBand", "backward": "backwardHVDCcontrolBand"},
}
_LABEL_SETS = """dateTime tradePeriod island node bus branch offer bid trader riskGroup
    branchConstraint MnodeConstraint"""


class OlderLayout:
    """Reads the symbols of a v3 or v4 file, and collects their records under v5's names.

    Methods take a symbol's name without its `prefix`. `times` has a row for each interval, whose
    `time` is the first key of every symbol. `spelling` turns the labels in the columns `label`,
    `risk` and `reserve_type` into v5's. Symbols that are `not_in_force` read as empty, and so are
    reported if they hold data.
    """

    def __init__(
        self,
        gdx: Gdx,
        prefix: str,
        times: pl.DataFrame,
        spelling: Mapping[str, str] | None = None,
        not_in_force: Collection[str] = (),
    ) -> None:
        self.gdx, self.prefix, self.times = gdx, prefix, times
        self._spelling, self._not_in_force = spelling, not_in_force
        self._restated: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def has(self, name: str) -> bool:
        return name not in self._not_in_force and self.gdx.dimension(self.prefix + name) is not None

    def require(self, *names: str) -> None:
        self.gdx.require(*(self.prefix + name for name in names))

    def records(self, name: str, *keys: str) -> pl.DataFrame:
        """A symbol's records, with the columns `AT`, `keys` and `value`."""
        if not self.has(name):
            return pl.DataFrame(schema={**dict.fromkeys((*AT, *keys), str), "value": float})
        frame = self.gdx.records(self.prefix + name, ["time", *keys])
        frame = self.times.select(AT).join(frame, on="time", maintain_order="right")
        return self.respell(self.prefix + name, frame)

    def respell(self, symbol: str, frame: pl.DataFrame) -> pl.DataFrame:
        for column in ("label", "risk", "reserve_type"):
            if self._spelling and column in frame.columns:
                frame = self.gdx.translate(symbol, frame, column, self._spelling)
                frame = frame.filter(pl.col(column) != UNUSED)
        return frame

    def members(self, name: str, *keys: str) -> pl.DataFrame:
        """A set, with the value 1 for each member."""
        return self.records(name, *keys).with_columns(value=1.0)

    def family(self, name: str, *keys: str, labels: Mapping[str, str]) -> pl.DataFrame:
        """Read a symbol whose extra last key, such as a class, `labels` turns into a v5 field."""
        frame = self.records(name, *keys, "field")
        return self.gdx.translate(self.prefix + name, frame, "field", labels)

    def put(self, target: str, frame: pl.DataFrame, label: str | None = None) -> None:
        """Add records to v5's `i_dateTime<target>`; with `label`, as that field of it."""
        keys = [*map(pl.col, frame.drop("value").columns), *([pl.lit(label)] if label else [])]
        numbered = (key.alias(str(position)) for position, key in enumerate(keys))
        self._restated[f"i_dateTime{target}"].append(frame.select(*numbered, "value"))

    def copy(self, name: str, *keys: str, to: str | None = None) -> None:
        self.put(to or name, self.records(name, *keys))

    def fields(self, target: str, labels: Mapping[str, str], *keys: str) -> None:
        """Make each symbol the field of `target` that `labels` gives for it."""
        for name, label in labels.items():
            self.put(target, self.records(name, *keys), label)

    def frames(self, mode: float, minutes: float) -> dict[str, pl.DataFrame]:
        """Restate the symbols that the two layouts have in common, and read all as a v5 file."""
        _network(self)
        _participants(self)
        modulation = _reserves(self)
        run = {"label": ["studyMode", "intervalLength"], "value": [float(mode), float(minutes)]}
        self.gdx.skip(*(f"i_{name}" for name in _LABEL_SETS.split()))
        self.gdx.restate(
            {name: pl.concat(parts) for name, parts in self._restated.items()}
            | {
                "i_runMode": self.times.select("case_id")
                .head(1)
                .join(pl.DataFrame(run), how="cross")
            }
        )
        frames = v5.read_frames(self.gdx, self.times)
        frames["risks"] = attach(
            frames["risks"].drop("modulation_mw").with_columns(_RISK_KIND),
            modulation,
            [*AT, "kind"],
        )
        return frames


def case_name(gdx: Gdx) -> str | None:
    """The number in a name like `MSS_21322023030800133_0X`, which is v5's case id; or the name."""
    name = gdx.members("caseName", ["name"])["name"].first()
    if not isinstance(name, str):
        return None
    numbered = re.search(r"\d{17,18}", name)
    return numbered[0] if numbered else name


def name_case(times: pl.DataFrame, name: str | None, schedule: str) -> pl.DataFrame:
    """Add `case_id`. A case without a name goes by its schedule and when it starts."""
    start = pl.col("interval_start").min().dt.convert_time_zone(TIME_ZONE)
    when = start.dt.strftime("%Y%m%d" if schedule == "FP" else "%Y%m%d%H%M")
    return times.with_columns(case_id=pl.lit(name) if name else pl.lit(f"{schedule}_") + when)


def _network(old: OlderLayout) -> None:
    old.require("Node", "Bus", "BusIsland", "BusElectricalIsland", "NodeBus")
    old.require("NodeBusAllocationFactor", "BranchDefn", "BranchParameter")
    nodes, buses = old.members("Node", "node"), old.members("Bus", "bus")
    node, bus = [*AT, "node"], [*AT, "bus"]
    old.put("BusIsland", old.records("BusIsland", "bus", "island").join(buses, bus, "semi"))
    links = old.records("NodeBus", "node", "bus")
    old.put("NodeBus", links.join(nodes, node, "semi").join(buses, bus, "semi"))
    old.copy("NodeBusAllocationFactor", "node", "bus")
    old.copy("BusElectricalIsland", "bus")
    old.fields("NodeParameter", {"ReferenceNode": "referenceNode", "NodeDemand": "demand"}, "node")

    branches = old.records("BranchDefn", "branch", "from_bus", "to_bus")
    for end in ("from_bus", "to_bus"):
        branches = branches.join(buses.rename({"bus": end}), [*AT, end], "semi")
    old.put("BranchDefn", branches)
    old.copy("BranchParameter", "branch", "label")
    old.fields(
        "BranchParameter", {"BranchOpenStatus": "isOpen", "HVDCBranch": "HVDCbranch"}, "branch"
    )
    old.copy("BranchConstraintFactors", "constraint", "branch")
    old.copy("BranchConstraintRHS", "constraint", "label")
    old.put("BranchConstraintRHS", old.members("RampingConstraint", "constraint"), "rampingCnstr")


def _participants(old: OlderLayout) -> None:
    old.require("OfferNode", "OfferParameter", "EnergyOffer")
    for kind in ("Offer", "Bid"):
        old.copy(f"{kind}Node", "name", "node")
        old.copy(f"{kind}Trader", "name", "trader")
        old.copy(f"Energy{kind}", "name", "tranche", "label")
    old.copy("PrimarySecondaryOffer", "primary", "secondary")
    old.put("OfferParameter", old.members("RiskGenerator", "offer"), "riskGenerator")
    for speed, reserve_class in (("Fast", "FIR"), ("Sustained", "SIR")):
        for kind, reserve_type in (("PLSR", "PLRO"), ("TWDR", "TWRO"), ("ILR", "ILRO")):
            old.require(name := f"{speed}{kind}offer")
            product = pl.lit(reserve_class).alias("class"), pl.lit(reserve_type).alias("type")
            stack = old.records(name, "offer", "tranche", "label")
            old.put(
                "ReserveOffer", stack.select(*AT, "offer", *product, "tranche", "label", "value")
            )


def _reserves(old: OlderLayout) -> pl.DataFrame:
    """Restate the reserve symbols, and return each HVDC risk's modulation, which v5 lacks."""
    old.require("RiskParameter")
    old.copy("RiskParameter", *_RISK, "label")
    old.fields("RiskParameter", {"ReserveEffectiveFactor": "sharingEffectiveFactor"}, *_RISK)
    old.copy("RiskGroup", "group", "offer", "risk")
    old.copy("HVDCSecRiskEnabled", "island", "risk", to="IslandParameter")
    by_island = {
        "HVDCSecRiskSubtractor": "HVDCSecSubtractor",
        "SharedNFRLoadOffset": "sharedNFRLoadOffset",
    }
    old.fields("IslandParameter", by_island, "island")
    limits = old.family("RMTreserveLimit", "island", labels={"FIR": "RMTlimitFIR", "SIR": UNUSED})
    old.put("IslandParameter", limits.filter(pl.col("field") != UNUSED))

    old.fields("ReserveSharing", _LINK_FIELDS)
    for name, labels in _LINK_FAMILIES.items():
        old.put("ReserveSharing", old.family(name, labels=labels))
    modulation = old.records("ModulationRisk", "risk")
    # Sharing keeps back the largest modulation, which v5 takes from its two fields.
    old.put("ReserveSharing", modulation.group_by(AT).agg(pl.max("value")), "MRCE")
    modulation = old.gdx.translate(f"{old.prefix}ModulationRisk", modulation, "risk", RISK_LABELS)
    by_kind = modulation.rename({"risk": "kind", "value": "modulation_mw"})
    return by_kind.filter(pl.col("kind").str.starts_with("hvdc"))
