"""The example notebook's cells, run in order as a kernel would run them."""

import ast
import json
import subprocess
import sys

import pytest

from helpers.studies import EXAMPLES

#: DuckDB takes this for Jupyter without ipywidgets, and then refuses some settings.
BARE_JUPYTER = """
import sys, types
shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell, display=None)
sys.modules["ipywidgets"] = None

import offerstack as o
from offerstack.validation import cross_check
cross_check(o.generate_market(days=1))
o.Store(sys.argv[1]).query("from market.intervals")
"""


def test_the_notebook_runs_and_its_two_routes_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, figures = {}, []
    for cell in json.loads((EXAMPLES / "first_bid.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] != "code":
            continue
        assert (cell["outputs"], cell["execution_count"]) == ([], None), "clear the outputs"
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), cell["id"], "exec"), names)
        shown = eval(ast.unparse(last), names)
        if hasattr(shown, "to_plotly_json"):
            figures.append(shown)
        else:
            assert shown._repr_html_()
    assert [bool(figure.data) for figure in figures] == [True] * 3
    assert not list(tmp_path.iterdir())

    # The study shares no frame with the steps that the notebook takes by hand.
    by_hand = names["gains"].filter(days="test")
    studied = names["summary"].to_frame()["test"].to_list()
    assert studied == pytest.approx([by_hand[name].mean() for name in names["bids"]], rel=1e-4)
    assert names["gain"]["ci_low_per_hour"].item() < 0 < names["gain"]["difference_per_hour"].item()
    assert names["store"].studies().select("study", "outcome").rows() == [("peak", "done")]
    names["scratch"].cleanup()


def test_duckdb_works_in_jupyter_without_widgets(store):
    subprocess.run([sys.executable, "-c", BARE_JUPYTER, store.path], check=True)
