"""What a reader returns."""

from dataclasses import dataclass

from offerstack.frames import Tables


@dataclass(frozen=True)
class Reading:
    """Tables in the contracts' shapes, not yet validated.

    `unmodelled` names whatever held data in the source and has no place in the tables.
    """

    format: str
    tables: Tables
    unmodelled: tuple[str, ...] = ()
