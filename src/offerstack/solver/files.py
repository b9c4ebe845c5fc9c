"""A program as an LP or MPS file, which any solver can read."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy

from offerstack.common.errors import InputError, SolverError
from offerstack.solver.program import Program

_ENDINGS = (".lp", ".mps")
#: What some reader of either format refuses in a name.
_UNSAFE = re.compile(r"[^A-Za-z0-9_.,()]")
_LONGEST_NAME = 240


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: the name must end in .lp or .mps, which chooses the format")


def write_program(
    program: Program, variables: Sequence[str], rows: Sequence[str], path: Path
) -> None:
    """Write a linear program with these names, in the format that the file's ending gives."""
    check_ending(path)
    lp, matrix = highspy.HighsLp(), program.matrix
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.offset_, lp.col_cost_ = program.offset, program.cost
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.col_names_, lp.row_names_ = _legal(variables), _legal(rows)
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    # HiGHS does not say why it cannot open a file, so Python writes the one that was asked for.
    with TemporaryDirectory() as folder:
        draft = Path(folder) / f"program{path.suffix.lower()}"
        if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(draft))):
            raise SolverError(f"{path}: HiGHS could not write the program")
        try:
            path.write_bytes(draft.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def _legal(names: Sequence[str]) -> list[str]:
    """The names with `_` for each unsafe character. A repeated one ends in `#2`, `#3` and so on."""
    seen: Counter[str] = Counter()
    legal = []
    for name in names:
        safe = _UNSAFE.sub("_", name)[:_LONGEST_NAME]
        seen[safe] += 1
        legal.append(safe if seen[safe] == 1 else f"{safe}#{seen[safe]}")
    return legal
