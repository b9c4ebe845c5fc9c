"""The `[scenarios]` table: training and test sets, their weights and noise, and samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from offerstack.common.names import SettingError
from offerstack.common.settings import SettingsModel
from offerstack.store.inputs import StoredInterval
from offerstack.studies.half_hours import HalfHourSet, span, when
from offerstack.studies.hashing import input_hash, uniform

Split = Literal["train", "test"]


@dataclass(frozen=True)
class Draw:
    """What defines a scenario: a stored interval, and the MW of demand to add at some nodes."""

    split: Split
    stored: StoredInterval
    number: int
    weight: float
    noise: tuple[tuple[str, float], ...] = ()
    half_hour_ramps: bool = False

    @cached_property
    def market_hash(self) -> str:
        return input_hash(self.stored.content_hash, self.noise, self.half_hour_ramps)

    @property
    def columns(self) -> dict[str, object]:
        """The columns that identify this scenario in a results table."""
        return {**self.stored.interval._asdict(), "draw": self.number}


class Weight(HalfHourSet):
    """A factor on the weight of each scenario in a set of half hours."""

    weight: float = Field(ge=1e-9, le=1e9)


class Noise(SettingsModel):
    """Inelastic demand, uniform and independent, added at each node."""

    nodes: tuple[str, ...] = Field(min_length=1)
    low_mw: float = Field(default=0.0, ge=-1e5, le=1e5)
    high_mw: float = Field(ge=-1e5, le=1e5)
    draws: int = Field(default=1, ge=1, le=10_000)
    test_draws: int | None = Field(default=None, ge=1, le=10_000)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.low_mw >= self.high_mw:
            raise ValueError(f"high_mw: must be above low_mw, which is {self.low_mw:g}")
        if len(set(self.nodes)) < len(self.nodes):
            raise ValueError("nodes: a node appears twice; give it once")
        return self

    def added(self, plain: Draw, seed: int) -> Iterator[Draw]:
        """Yield the noisy scenarios of one half hour.

        Test draws are numbered on from the training draws, so that none repeats a training draw.
        """
        first, count = 1, self.draws
        if plain.split == "test":
            first, count = self.draws + 1, self.test_draws or self.draws
        half_hour, width = plain.stored.interval[2:], self.high_mw - self.low_mw
        for number in range(first, first + count):
            shares = ((n, uniform(seed, "noise", half_hour, number, n)) for n in sorted(self.nodes))
            noise = tuple((node, self.low_mw + width * share) for node, share in shares)
            yield replace(plain, number=number, noise=noise)


class Scenarios(SettingsModel):
    train: HalfHourSet
    test: HalfHourSet | None = None
    sample_sizes: tuple[Annotated[int, Field(ge=1)], ...] | None = Field(default=None, min_length=1)
    replications: int = Field(default=1, ge=1, le=1000)
    seed: int = Field(default=0, ge=0, le=2**63 - 1)
    weights: tuple[Weight, ...] = ()
    noise: Noise | None = None
    half_hour_ramps: bool = False

    def draws(self, half_hours: Sequence[StoredInterval]) -> list[Draw]:
        """The training set and then the test set, each in order of time."""
        train = self.train.choose(half_hours, "scenarios.train")
        test = self.test.choose(half_hours, "scenarios.test") if self.test else []
        _refuse_overlap(train, test, half_hours)
        both = sorted([*train, *test], key=lambda each: each.interval.interval_start)
        factors = [
            (rule.weight, set(rule.choose(both, f"scenarios.weights[{number}]")))
            for number, rule in enumerate(self.weights, 1)
        ]
        if self.noise and self.noise.test_draws and not self.test:
            test = train
        sets: dict[Split, list[StoredInterval]] = {"train": train, "test": test}
        weights = {e: prod((w for w, chosen in factors if e in chosen), start=1.0) for e in both}
        plain = [
            Draw(split, each, 0, weights[each], half_hour_ramps=self.half_hour_ramps)
            for split, members in sets.items()
            for each in members
        ]
        if self.noise is None:
            return plain
        return [draw for each in plain for draw in self.noise.added(each, self.seed)]

    def check_sizes(self, count: int) -> None:
        """Refuse samples that are larger than a training set of this many scenarios."""
        if (largest := max(self.sample_sizes or [count])) > count:
            raise SettingError(
                f"scenarios.sample_sizes: {largest} is more than the training set has; "
                f"the most it can be is {count}"
            )

    def samples(self, train: Sequence[Draw]) -> Iterator[tuple[int, tuple[Draw, ...]]]:
        """Each replication's number and sample, drawn without replacement, in order of time.

        If intervals were left out, a size may be more than `train` has. It then takes them all.
        """
        for size in sorted({min(size, len(train)) for size in self.sample_sizes or [len(train)]}):
            for replication in range(1, 1 + (1 if size == len(train) else self.replications)):
                label = ("sample", size, replication)
                ranks = [uniform(self.seed, label, d.stored.interval[2:], d.number) for d in train]
                chosen = sorted(range(len(train)), key=ranks.__getitem__)[:size]
                yield replication, tuple(train[position] for position in sorted(chosen))


def _refuse_overlap(
    train: list[StoredInterval], test: list[StoredInterval], half_hours: Sequence[StoredInterval]
) -> None:
    trained = set(train)
    if not (shared := [each for each in test if each in trained]):
        return
    start = shared[0].interval.interval_start
    free = [each.interval for each in half_hours if each not in trained]
    later = [interval for interval in free if interval.interval_start > start]
    remedy = "training takes every half hour in the store"
    if free:
        remedy = f"the nearest outside it is {when(later[0] if later else free[-1])}"
    raise SettingError(
        f"scenarios.test: overlaps scenarios.train in {len(shared)} half hour(s), "
        f"from {span(shared)}; {remedy}"
    )
