"""What every kind of change has: a way to apply it, and to tell what it did."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import polars as pl
from pydantic import Field

from offerstack.case import Case
from offerstack.common.settings import SettingsModel
from offerstack.common.wording import first_few
from offerstack.market.inputs import Inputs

Names = Annotated[tuple[str, ...], Field(min_length=1)]
Factor = Annotated[float, Field(ge=0, le=1000)]
SignedMegawatts = Annotated[float, Field(ge=-1e5, le=1e5)]
Island = Literal["NI", "SI"]
ReserveClass = Literal["FIR", "SIR"]
ReserveType = Literal["PLSR", "TWDR", "IL"]

#: For each node, offer, branch or the like, all of its data that can bear on the clearing.
InForce = Mapping[Any, object]

NO_EFFECT = "no effect in this interval"
ROUNDING_MW = 1e-6
_MOST_LISTED = 4


class Note(NamedTuple):
    """Something that a user must know to read a variant's figures.

    `change` is a key such as `offers[2]`, or empty if the note is on the whole variant. The text
    avoids figures that vary with the interval, so that a study can count equal notes.
    """

    kind: Literal["no_effect", "limited", "adjusted", "stale"]
    text: str
    change: str = ""


class Change(SettingsModel):
    """One entry in a variant's list of changes."""

    #: The market table whose rows it names, if any, and its key that holds the names.
    TABLE: ClassVar[str] = ""
    NAMES_KEY: ClassVar[str] = "names"

    @abstractmethod
    def apply(self, case: Case) -> Case: ...

    @staticmethod
    @abstractmethod
    def in_force(inputs: Inputs) -> InForce:
        """What this kind of change can alter. Cases that differ in nothing else clear alike."""

    def named(self) -> tuple[str, ...]:
        return getattr(self, self.NAMES_KEY, None) or ()

    def references(self) -> Iterator[tuple[str, str, str]]:
        """Yield (key, market table, name) for each name that must be in the recorded market."""
        return ((self.NAMES_KEY, self.TABLE, name) for name in self.named())

    def notes(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        """Compare a varied case with the same case without this change."""
        old, new = self.in_force(without), self.in_force(varied)
        if old == new:
            yield Note("no_effect", NO_EFFECT)
        elif idle := [name for name in self.named() if old.get(name) == new.get(name)]:
            yield Note("no_effect", f"no effect on {listed(idle)}")
        yield from self.caveats(without, varied)

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        """Yield what holds the change back, and the settings that depend on what it changed."""
        yield from ()


def listed(names: Iterable[str]) -> str:
    """The first few names in order, and a count of the rest."""
    return first_few(sorted(set(names)), _MOST_LISTED)


def given(settings: SettingsModel, *keys: str) -> list[str]:
    values = {key: getattr(settings, key) for key in keys}
    return [key for key, value in values.items() if value is not None and value is not False]


def require_one(settings: SettingsModel, *keys: str) -> None:
    found = given(settings, *keys)
    if not found:
        raise ValueError(f"{keys[0]}: missing; give one of {', '.join(keys)}")
    if len(found) > 1:
        raise ValueError(f"{found[1]}: cannot go with {found[0]}")


def require_any(settings: SettingsModel, *keys: str) -> None:
    if not values_of(settings, *keys):
        raise ValueError(f"{keys[0]}: missing; give at least one of {', '.join(keys)}")


def values_of(settings: SettingsModel, *keys: str) -> dict[str, Any]:
    """Those of these keys that are set, with their values."""
    return {key: value for key in keys if (value := getattr(settings, key)) is not None}


def among(column: str, names: Collection[str] | None) -> pl.Expr:
    return pl.lit(value=True) if names is None else pl.col(column).is_in(list(names))


def matching(settings: SettingsModel, *keys: str) -> pl.Expr:
    """The rows whose columns equal those of these keys that are set."""
    equal = (pl.col(key) == value for key, value in values_of(settings, *keys).items())
    return pl.all_horizontal(pl.lit(value=True), *equal)


def updated(case: Case, table: str, chosen: pl.Expr, **values: pl.Expr | float | None) -> Case:
    """A copy of the case with new values in the chosen rows of a table."""
    columns = {name: pl.when(chosen).then(value).otherwise(name) for name, value in values.items()}
    return case.replace(**{table: case[table].with_columns(**columns)})


def constraints_on(inputs: Inputs, names: Collection[str], *terms: str) -> pl.DataFrame:
    """The constraints that have a term of one of these types for any of these names."""
    own = inputs.case["constraint_terms"].filter(
        among("term", terms), among("name", names), pl.col("factor") != 0
    )
    return inputs.case["constraints"].join(own, on=["kind", "constraint_name"], how="semi")
