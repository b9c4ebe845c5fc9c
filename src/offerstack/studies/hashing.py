"""Hashes that identify stored work for reuse, and reproducible random numbers made from them."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from importlib.metadata import version

import polars as pl
from pydantic import BaseModel

from offerstack.common.showing import Shown
from offerstack.store.rule_versions import RULES_VERSION

_VERSION = (version("offerstack"), RULES_VERSION)


def input_hash(*inputs: object) -> str:
    """A hash of these inputs, of offerstack's version and of the version of the market rules."""
    return _digest(_VERSION, *inputs).hex()


def uniform(seed: int, *label: object) -> float:
    """A random number in [0, 1) that is fixed by the seed and the label.

    It does not depend on the order of calls, or on the version of a library's generator.
    """
    return (int.from_bytes(_digest(seed, *label)[:8]) >> 11) / 2**53


def _digest(*values: object) -> bytes:
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).digest()


def _plain(value: object) -> object:
    if is_dataclass(value) and not isinstance(value, type):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, (Shown, pl.DataFrame)):  # What these print leaves things out.
        raise TypeError(f"a {type(value).__name__} cannot be hashed by its text")
    return str(value)
