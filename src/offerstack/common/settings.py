"""The building blocks of study files, which notebooks use too."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Megawatts = Annotated[float, Field(ge=0, le=1e5)]
Size = Annotated[float, Field(gt=0, le=1e5)]
Price = Annotated[float, Field(ge=-1e5, le=1e5)]


class SettingsModel(BaseModel):
    """The base class for a TOML table of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Step(SettingsModel):
    """One step of a utility or cost curve: the next `quantity_mw`, valued at `price` in $/MWh."""

    quantity_mw: Size
    price: Price


def refuse_repeats(names: Iterable[str | None], key: str) -> None:
    for name, count in Counter(names).items():
        if name is not None and count > 1:
            raise ValueError(f"{key}: {name!r} appears {count} times; give it once")
