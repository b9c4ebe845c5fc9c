"""Linear and mixed-integer programs as arrays, and the builder that assembles them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from struct import Struct
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: A count, or one label for each member.
Keys = int | Sequence[Hashable] | Ints
Status = Literal["optimal", "feasible", "infeasible", "unbounded", "time_limit", "failed"]
_SIEVE = 1 << 16
_COUNTS = (int, np.integer)
_pack_float = Struct("d").pack


class Block(NamedTuple):
    """A named run of variables or rows. Its keys match them across similar programs."""

    name: str
    indices: Ints
    keys: Keys

    def key_hashes(self) -> Ints:
        keys = self.keys
        if isinstance(keys, int):
            return np.arange(keys)
        if isinstance(keys, np.ndarray):
            return keys
        return np.fromiter(map(hash, keys), np.int64, len(keys))


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset with row_lower <= matrix @ x <= row_upper, lower <= x <= upper.

    In each `sos2` set of non-negative, bounded variables at most two, and those adjacent, are
    non-zero.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csc_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    sos2: tuple[Ints, ...] = ()
    variable_blocks: tuple[Block, ...] = ()
    row_blocks: tuple[Block, ...] = ()

    @property
    def is_linear(self) -> bool:
        return not self.sos2 and not self.integer.any()

    @cached_property
    def keys(self) -> Ints:
        """A hash of the name of each variable and then each row, to match them between programs.

        Python's hashes differ between processes, so these are valid only in this one.
        """
        blocks = (*self.variable_blocks, *self.row_blocks)
        # A row often has the name of a variable, and must not be mistaken for it.
        hashes = [hash(b.name) for b in self.variable_blocks]
        hashes += [~hash(b.name) for b in self.row_blocks]
        names = np.repeat(hashes, [len(b.indices) for b in blocks])
        return np.asarray(np.concatenate([b.key_hashes() for b in blocks]) ^ names, np.int64)

    def positions_of(self, keys: Ints) -> Ints:
        """The positions of the variables and rows that have any of these keys, in order."""
        # Sifting by the low bits first is several times quicker than `np.isin` alone.
        is_seen = np.zeros(_SIEVE, bool)
        is_seen[keys & (_SIEVE - 1)] = True
        near, wanted = np.flatnonzero(is_seen[self.keys & (_SIEVE - 1)]), np.sort(keys)
        found = self.keys[near]
        return near.compress(wanted.take(np.searchsorted(wanted, found), mode="clip") == found)


@dataclass(frozen=True)
class Solution:
    """What a solver found. `x` is empty if it has no feasible point, and `duals` for a MIP.

    A dual is the rise in the objective for one more unit of the row's binding side. `feasible` is
    the status of a search over discrete choices that has an answer and no proof that it is best.
    """

    status: Status
    solver: str
    objective: float = np.nan
    bound: float = -np.inf
    x: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))
    message: str = ""
    #: Simplex iterations of this solve: a measure of work that does not depend on the machine.
    iterations: int = 0

    @property
    def has_point(self) -> bool:
        return not np.isnan(self.objective)

    @property
    def is_priced(self) -> bool:
        return self.status in ("optimal", "feasible")


class Builder:
    """Collects variables, rows and coefficients. Arguments broadcast as NumPy's do."""

    def __init__(self, base: Program | None = None) -> None:
        """Start empty, or from a program whose indices then stay valid."""
        self.offset = 0.0
        self.sos2: list[Ints] = []
        self.variable_count = self.row_count = 0
        # Numbers are gathered as bytes: NumPy takes several times longer on so many small arrays.
        self._lower, self._upper, self._cost, self._integer = (bytearray() for _ in range(4))
        self._row_lower, self._row_upper = bytearray(), bytearray()
        self._i, self._j, self._factors = bytearray(), bytearray(), bytearray()
        self._variable_blocks: list[Block] = []
        self._row_blocks: list[Block] = []
        self._base = None if base is None else base.matrix
        if base is not None:
            self.offset, self.sos2 = base.offset, list(base.sos2)
            self.row_count, self.variable_count = base.matrix.shape
            self._add_variables(self.variable_count, base.lower, base.upper, base.cost)
            self._integer += base.integer.astype(bool).tobytes()
            self._add_rows(self.row_count, base.row_lower, base.row_upper)
            self._variable_blocks += base.variable_blocks
            self._row_blocks += base.row_blocks

    def variables(
        self,
        name: str,
        keys: Keys,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        *,
        integer: bool = False,
    ) -> Ints:
        """Add one variable for each key, or that many, and return their indices."""
        block = _block(name, keys, self.variable_count)
        self._add_variables(len(block.indices), lower, upper, cost)
        self._integer += bytes([integer]) * len(block.indices)
        self._variable_blocks.append(block)
        self.variable_count += len(block.indices)
        return block.indices

    def rows(
        self,
        name: str,
        keys: Keys,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add one empty row for each key, or that many, and return their indices."""
        block = _block(name, keys, self.row_count)
        self._add_rows(len(block.indices), lower, upper)
        self._row_blocks.append(block)
        self.row_count += len(block.indices)
        return block.indices

    def add(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add factor x variable to each row. Repeated entries are summed."""
        i, j = np.asarray(rows, np.int64), np.asarray(variables, np.int64)
        value = np.asarray(factors, float)
        if i.ndim > 1 or j.ndim > 1 or value.ndim > 1:
            shape = np.broadcast(i, j, value).shape
            i, j, value = np.full(shape, i), np.full(shape, j), np.full(shape, value)
        count = i.size if i.size != 1 else j.size if j.size != 1 else value.size
        self._i += i.tobytes() if i.size == count else _repeated(i, count)
        self._j += j.tobytes() if j.size == count else _repeated(j, count)
        self._factors += value.tobytes() if value.size == count else _repeated(value, count)

    def constrain(
        self,
        name: str,
        *terms: tuple[ArrayLike, ArrayLike],
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> int:
        """Add one row that sums (variables, factors) terms, and return its index."""
        row = int(self.rows(name, 1, lower, upper)[0])
        for variables, factors in terms:
            self.add(row, variables, factors)
        return row

    def build(self) -> Program:
        lower, upper, cost, row_lower, row_upper, value = (
            np.frombuffer(each).copy()
            for each in (
                self._lower,
                self._upper,
                self._cost,
                self._row_lower,
                self._row_upper,
                self._factors,
            )
        )
        i, j = (np.frombuffer(each, np.int64).copy() for each in (self._i, self._j))
        matrix = csc_array((value, (i, j)), shape=(self.row_count, self.variable_count))
        if (base := self._base) is not None:
            added = np.full(self.variable_count - base.shape[1], base.nnz)
            starts = np.concatenate([base.indptr, added])
            matrix = matrix + csc_array((base.data, base.indices, starts), shape=matrix.shape)
        matrix.eliminate_zeros()
        return Program(
            cost,
            lower,
            upper,
            np.frombuffer(self._integer, bool).copy(),
            matrix,
            row_lower,
            row_upper,
            self.offset,
            tuple(self.sos2),
            tuple(self._variable_blocks),
            tuple(self._row_blocks),
        )

    def _add_variables(
        self, count: int, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike
    ) -> None:
        self._lower += _packed(lower, count)
        self._upper += _packed(upper, count)
        self._cost += _packed(cost, count)

    def _add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> None:
        self._row_lower += _packed(lower, count)
        self._row_upper += _packed(upper, count)


def _packed(values: ArrayLike, count: int) -> bytes:
    """The bytes of `count` floats: these, or this one repeated."""
    if isinstance(values, (float, int)):
        return _pack_float(values) * count
    array = np.asarray(values, float)
    return array.tobytes() if array.size == count else _repeated(array, count)


def _repeated(value: NDArray[Any], count: int) -> bytes:
    if value.size != 1:
        raise ValueError(f"cannot broadcast {value.size} numbers to {count}")
    return value.tobytes() * count


def _block(name: str, keys: Keys, first: int) -> Block:
    if isinstance(keys, _COUNTS):
        return Block(name, np.arange(first, first + keys), int(keys))
    return Block(name, np.arange(first, first + len(keys)), keys)
