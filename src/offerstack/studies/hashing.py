"""Hashes, which tell whether stored work can be reused, and make the random choices."""

import hashlib
import json
from dataclasses import asdict, is_dataclass
from importlib.metadata import version

from offerstack.store.rule_versions import RULES_VERSION

_VERSION = (version("offerstack"), RULES_VERSION)


def input_hash(*inputs: object) -> str:
    """A name for the work done on these inputs by this version of offerstack and its rules."""
    return _digest(_VERSION, *inputs).hex()


def uniform(seed: int, *label: object) -> float:
    """A random number in [0, 1) that depends on nothing else: no order of calls, no library."""
    return (int.from_bytes(_digest(seed, *label)[:8]) >> 11) / 2**53


def _digest(*values: object) -> bytes:
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).digest()


def _plain(value: object) -> object:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)
