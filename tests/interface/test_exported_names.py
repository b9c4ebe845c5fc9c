"""Every name that `offerstack` exports has an example in its docstring, and the example runs."""

import ast
import doctest
import inspect
import shutil
from pathlib import Path

import pytest

import offerstack

REAL_CASE = "gdx/RTD_202502261155_251012025022255930_20250226115400.gdx"
EXAMPLE_FILE = "Pricing_20250226.gdx"


@pytest.mark.parametrize("name", offerstack.__all__)
def test_an_exported_name_has_an_example_that_runs(name, tmp_path, monkeypatch, request):
    exported = getattr(offerstack, name)
    text = inspect.cleandoc(exported.__doc__ or "")
    assert doctest.DocTestParser().get_examples(text), f"the docstring of {name} has no example"

    # For a class, this finds the examples of its methods too.
    tests = doctest.DocTestFinder().find(exported, name, globs={})
    if any(EXAMPLE_FILE in example.source for test in tests for example in test.examples):
        shutil.copy(request.getfixturevalue("reference") / REAL_CASE, tmp_path / EXAMPLE_FILE)
    monkeypatch.chdir(tmp_path)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=flags), []
    for test in tests:
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
    assert runner.tries, f"every example of {name} is skipped"


def test_type_checkers_see_the_names_that_are_exported():
    tree = ast.parse(Path(offerstack.__file__).read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    declared = {alias.asname for node in imports for alias in node.names if alias.asname}
    assert declared == set(offerstack.__all__)
