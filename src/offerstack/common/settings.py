"""The building blocks of study files, which notebooks use too."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from offerstack.common.showing import Details, Shown

Megawatts = Annotated[float, Field(ge=0, le=1e5)]
Size = Annotated[float, Field(gt=0, le=1e5)]
Price = Annotated[float, Field(ge=-1e5, le=1e5)]

_MOST_LISTED = 12


class SettingsModel(BaseModel, Shown):
    """The base class for a TOML table of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __repr_args__(self) -> Iterator[tuple[str, object]]:
        """Leave out the keys that are empty by default, and the middle of a long list."""
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) > _MOST_LISTED:
                yield key, (value[0], _Omitted(len(value) - 2), value[-1])
            elif value or value != field.default:
                yield key, value

    def _details(self) -> Details:
        details: dict[str, str] = {}
        for key, value in self.__repr_args__():
            if isinstance(value, tuple) and all(isinstance(e, SettingsModel) for e in value):
                details |= {f"{key}[{n}]": _text(each) for n, each in enumerate(value, 1)}
            else:
                details[key] = _text(value)
        return details


def _text(value: object) -> str:
    if isinstance(value, SettingsModel):
        return ", ".join(f"{key}={each!r}" for key, each in value.__repr_args__())
    return str(value)


class _Omitted(int):
    def __repr__(self) -> str:
        return f"... {self:,} more"


class Step(SettingsModel):
    """One step of a utility or cost curve: the next `quantity_mw`, valued at `price` in $/MWh."""

    quantity_mw: Size
    price: Price


def refuse_repeats(names: Iterable[str | None], key: str) -> None:
    for name, count in Counter(names).items():
        if name is not None and count > 1:
            raise ValueError(f"{key}: {name!r} appears {count} times; give it once")
