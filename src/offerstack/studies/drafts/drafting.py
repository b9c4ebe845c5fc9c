"""Join a policy's stacks to the facts about its plants or sites, and write the draft."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from offerstack.common.errors import InputError
from offerstack.store import Store
from offerstack.strategy.assets.battery import BatteryAsset
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.assets.recorded import RecordedUnit
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties import Consumer, Generator, Limits, participant_of
from offerstack.strategy.stack_frames import check_stacks, stacks_from_frame
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.studies.drafts import layout
from offerstack.studies.drafts.layout import Row
from offerstack.studies.drafts.recorded import Recorded, connection_and_unit
from offerstack.studies.drafts.request import Request, by_offer
from offerstack.studies.export import stored_tranches
from offerstack.studies.policy.available import recorded_capacities

_NODES = """
    SELECT offer, any_value(node) FROM market.offers
    SEMI JOIN (FROM results.study_scenarios WHERE study = ?) USING (case_id, interval_start)
    GROUP BY offer
"""
#: The study's half hours, with those that it had to leave out.
_INTERVALS = """
    SELECT case_id, interval_start FROM meta.study_intervals WHERE study = $1
    UNION SELECT case_id, interval_start FROM results.study_scenarios WHERE study = $1
"""


@dataclass(frozen=True)
class Draft:
    """The file's text, and notes on where its facts came from and what it leaves out."""

    csv: str
    notes: tuple[str, ...]


def draft(store: Store, study: str, policy: str, request: Request) -> Draft:
    """One policy's offers or bids, repeated in each half hour that is asked for."""
    tranches = stored_tranches(store, study, policy)
    notes: list[str] = []
    half_hours = request.half_hours(notes)
    with _naming(store, study, policy):
        participant = _participant(store, study)
        stacks = stacks_from_frame(participant.axes, tranches)
    repeated = dict.fromkeys(half_hours, stacks)
    return draft_of(store, study, policy, request, participant, repeated, notes)


def draft_of(
    store: Store,
    study: str,
    policy: str,
    request: Request,
    participant: Participant,
    stacks: Mapping[tuple[date, int], Stacks],
    notes: Sequence[str],
) -> Draft:
    """The offers or bids of some stacks for each trading date and period."""
    drafter = _Drafter(request, Recorded(store, request.first, request.last), list(notes))
    numbers = {own: number for number, own in enumerate(dict.fromkeys(stacks.values()))}
    with _naming(store, study, policy):
        rows = [drafter.rows(participant, own) for own in numbers]
    half_hours = [(*half_hour, numbers[own]) for half_hour, own in stacks.items()]
    return Draft(
        layout.write(request.layout, rows, half_hours), tuple(dict.fromkeys(drafter.notes))
    )


@contextmanager
def _naming(store: Store, study: str, policy: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{store.path}: study {study!r}, policy {policy!r}: {error}") from None


def _participant(store: Store, study: str) -> Participant:
    text = store.query("SELECT settings FROM meta.studies WHERE study = ?", [study]).item()
    settings = json.loads(text)
    limits = Limits.model_validate(settings["limits"])
    consumer = Consumer.model_validate(settings["consumer"]) if settings["consumer"] else None
    if not settings["generator"]:
        return participant_of(None, consumer, limits, {}, {})
    generator = Generator.model_validate(settings["generator"])
    sizes = recorded_capacities(store, store.query(_INTERVALS, [study]), generator.stations)
    nodes = dict(store.query(_NODES, [study]).rows())
    return participant_of(generator, consumer, limits, nodes, sizes)


@dataclass
class _Drafter:
    request: Request
    recorded: Recorded
    notes: list[str] = field(default_factory=list)
    #: The numbers that the user gave, by option and then by offer.
    given: dict[str, dict[str, float]] = field(default_factory=dict)

    def rows(self, participant: Participant, stacks: Stacks) -> list[Row]:
        request, axes = self.request, participant.axes
        offers = [axis.name for axis in axes if axis.term == "generation"]
        for option, items in (
            ("--ramp-up", request.ramp_up),
            ("--ramp-down", request.ramp_down),
            ("--reserve-percent", request.reserve_percent),
        ):
            self.given[option] = by_offer(option, items, offers)
        if request.layout == "bids" and all(axis.sign > 0 for axis in axes):
            raise InputError("a generator has no bids; give --format offers")
        if request.layout == "offers" and all(axis.sign < 0 for axis in axes):
            raise InputError("the consumer offers no reserve; give --format bids")
        check_stacks(axes, stacks)
        rows = []
        for asset, own in participant.by_asset(stacks):
            if isinstance(asset, PlantAsset | RecordedUnit) and request.layout == "bids":
                self.notes.append("its generation is in --format offers")
            elif isinstance(asset, PlantAsset):
                rows += self._plant(asset, own)
            elif isinstance(asset, RecordedUnit):
                self.notes.append(f"{asset.offer} keeps its own offers, which are not written")
            elif isinstance(asset, LoadAsset):
                rows += self._site(asset, own)
            elif isinstance(asset, BatteryAsset):
                rows += self._battery(asset, own)
            else:
                raise InputError(f"{asset.axes[0].name} is neither a plant nor a site")
        return rows

    def _plant(self, plant: PlantAsset, stacks: Stacks) -> list[Row]:
        energy = plant.axes[0]
        name, known = energy.name, self.recorded.unit(energy)
        if known["is_intermittent"]:
            raise InputError(
                f"{name} is wind or solar, whose offer needs a forecast for each period, "
                "and a study has none"
            )
        trader = self.request.trader or known["trader"]
        limits = {layout.OUTPUT: layout.exact(energy.upper, 3, f"the capacity of {name}")}
        missing = [] if trader else ["--trader"]
        if not self.request.trader:
            self.notes.append(f"{name}: the trader is {trader}, as on {known['trader_date']}")
        for option, column, way in (
            ("--ramp-up", layout.RAMP_UP, "up"),
            ("--ramp-down", layout.RAMP_DOWN, "down"),
        ):
            rate = self.given[option].get(name, known[way])
            if rate is None:
                missing.append(option)
                continue
            limits[column] = f"{rate:.3f}"
            if name not in self.given[option]:
                self.notes.append(f"{name}: it ramps {way} {rate:g} MW/h, as on {known['date']}")
        if missing:
            raise InputError(f"give {' and '.join(missing)}: the store has none for {name}")
        rows = [row | limits for row in self._tranches(energy, self._offered(energy, stacks[0]))]
        for axis, stack in zip(plant.axes[1:], stacks[1:], strict=True):
            reserve = self._tranches(axis, stack)
            if axis.reserve_type == "PLSR":
                for row, share in zip(reserve, self._percents(plant, axis, stack), strict=True):
                    row[layout.PERCENT] = f"{share:.3f}"
            rows += reserve
        return layout.labelled(rows, trader.upper(), *connection_and_unit(energy))

    def _offered(self, energy: Axis, stack: Stack) -> Stack:
        """The stack to write. A simulation has the rest of the plant's capacity at the cap."""
        if (rest := round(energy.upper - stack.total_mw, 6)) <= 0:
            return stack
        if self.request.rest_at_cap:
            return stack.with_rest_at_cap(energy)
        self.notes.append(
            f"{energy.name}: {rest:g} MW is not offered. The simulations had it at "
            f"${energy.highest_signed_price:,.0f}/MWh; --rest-at-cap writes that tranche"
        )
        return stack

    def _percents(self, plant: PlantAsset, axis: Axis, stack: Stack) -> list[float]:
        if not stack:
            return [0.0]
        percent = self.given["--reserve-percent"].get(axis.name, plant.reserve_percent)
        if percent is None:
            if not (found := self.recorded.spinning_percent(plant, axis)):
                raise InputError(
                    f"give --reserve-percent: the store has no percentage for the "
                    f"{axis.reserve_class} spinning reserve of {axis.name}"
                )
            percent, day = found
            self.notes.append(
                f"{axis.name}: {axis.reserve_class} is at most {percent:g}% of generation, "
                f"as on {day}"
            )
        shares = layout.split_percent(percent, stack.widths.tolist())
        if 0 in shares:
            self.notes.append(
                f"tranche {shares.index(0) + 1} of {layout.describe(axis)} gets 0% of generation, "
                "so it cannot clear"
            )
        return shares

    def _site(self, site: LoadAsset, stacks: Stacks) -> list[Row]:
        load, is_bids = site.axes[0], self.request.layout == "bids"
        pairs = [p for p in zip(site.axes, stacks, strict=True) if (p[0] is load) == is_bids]
        if not pairs:
            self.notes.append(f"{load.node}: its bid is in --format bids")
            return []
        if is_bids and MUST_BUY_PRICE in stacks[0].prices(load):
            self.notes.append(f"{load.node}: firm load is at ${self.request.firm_price:,.2f}/MWh")
        if len(site.axes) > 1:
            other = "reserve is in --format offers" if is_bids else "bid is in --format bids"
            self.notes.append(f"{load.node}: its {other}")
            if load.lower:
                self.notes.append(
                    f"{load.node}: the simulations kept load less reserve at or above "
                    f"{load.lower:g} MW, which these files cannot say"
                )
        rows = [row for axis, stack in pairs for row in self._tranches(axis, stack)]
        return layout.labelled(rows, self._site_trader(site), *connection_and_unit(load))

    def _battery(self, battery: BatteryAsset, stacks: Stacks) -> list[Row]:
        offer, is_bids = battery.axes[0], self.request.layout == "bids"
        if not self.request.trader:
            raise InputError(f"give --trader: the battery at {offer.node} is new")
        other = "offers are in --format offers" if is_bids else "bid is in --format bids"
        self.notes.append(f"{offer.name}: its {other}")
        limits = {layout.OUTPUT: layout.exact(offer.upper, 3, f"the power of {offer.name}")}
        for option, column in (("--ramp-up", layout.RAMP_UP), ("--ramp-down", layout.RAMP_DOWN)):
            limits[column] = f"{self.given[option].get(offer.name, 60 * offer.upper):.3f}"
            if not is_bids and offer.name not in self.given[option]:
                self.notes.append(
                    f"{offer.name}: without {option}, it takes a minute to full power"
                )
        rows = [
            row | (limits if axis is offer else {})
            for axis, stack in zip(battery.axes, stacks, strict=True)
            if (axis.sign < 0) == is_bids
            for row in self._tranches(axis, stack)
        ]
        connection = connection_and_unit(offer)[0]
        return layout.labelled(rows, self.request.trader.upper(), connection, "BATTERY")

    def _site_trader(self, site: LoadAsset) -> str:
        if self.request.trader:
            return self.request.trader.upper()
        load = site.axes[0]
        if site.adds_load:
            raise InputError(f"give --trader: the load at {load.node} is new")
        traders = self.recorded.traders(load, self.request.layout)
        if len(traders) != 1:
            has = " and ".join(traders) or "none"
            raise InputError(
                f"give --trader: the store has {has} for {self.request.layout} at {load.node}"
            )
        self.notes.append(f"{load.node}: the trader is {traders[0]}, as recorded")
        return traders[0]

    def _tranches(self, axis: Axis, stack: Stack) -> list[Row]:
        return layout.tranche_rows(axis, stack, self.request.firm_price)
