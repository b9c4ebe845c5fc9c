"""The cases in the real files."""

from functools import cache

from offerstack.case import split_cases
from offerstack.sources.vspd import read_gdx


@cache
def real_cases(reference, pattern):
    paths = sorted((reference / "gdx").glob(pattern))
    return [case for path in paths for case in split_cases(read_gdx(path).tables)]
