"""Time offerstack and the open peer, pyspd, on one v5 file, one after the other.

Each runs in a process of its own, and the clock starts after its imports. Reading the file is timed
apart from pricing it: preparing, building, solving and turning duals into prices. offerstack runs
on HiGHS with no basis from an earlier run. Needs Linux or macOS.

Usage: python benchmarks/peer.py PEER_PYTHON FILE.gdx

PEER_PYTHON is the interpreter of a separate environment: Python 3.13, `pip install "pyspd[gdx]"`.
"""

import hashlib
import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

Report = dict[str, Any]


@contextmanager
def timed(report: Report, step: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    report[step] = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}


def run_offerstack(path: Path, report: Report) -> list[dict[str, float]]:
    from offerstack.case import split_cases
    from offerstack.market.clearing import clear_batch
    from offerstack.sources.vspd import read_gdx

    with timed(report, "read"):
        cases = split_cases(read_gdx(path).tables)
    with timed(report, "price"):
        frames = [each.node_prices for each in clear_batch(cases, solver="highs")]
    return [dict(frame.select("node", "price").iter_rows()) for frame in frames]


def run_pyspd(path: Path, report: Report) -> list[dict[str, float]]:
    import gams.transfer  # noqa: F401  The peer would import it while reading.
    import gamspy_base
    from pyspd.application import ApplicationCaseSource, ApplicationConfiguration, PyspdApplication
    from pyspd.orchestration import DailyRunner

    application = PyspdApplication()
    settings = ApplicationConfiguration(
        formulation_id="vspd-v5.0.6-reserve",
        input_path=path,
        output_directory=Path.cwd(),
        source_sha256=hashlib.sha256(path.read_bytes()).hexdigest(),
        gams_system_directory=Path(gamspy_base.directory),
    )
    runner = DailyRunner(
        application.case_executor(settings), postprocessor=application.price_postprocessor(settings)
    )
    with timed(report, "read"):
        source = ApplicationCaseSource(settings)
    with timed(report, "price"):
        cases = tuple(source.iter_prepared_cases())
        result = runner.run(application.daily_configuration(settings), cases)
    return [{key[-1]: price for key, price in case.prices.node.items()} for case in result.cases]


SIDES = {"offerstack": run_offerstack, "pyspd": run_pyspd}


def measure(side: str, path: Path) -> None:
    """Run one side in this process, and leave its report in the working folder."""
    report: Report = {"name": f"{side} {version(side)}"}
    report["prices"] = SIDES[side](path, report)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report["peak_mb"] = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    Path("report.json").write_text(json.dumps(report))


def report_of(side: str, python: str, path: Path) -> Report:
    with TemporaryDirectory() as folder:
        command = [Path(python).absolute(), Path(__file__).resolve(), "--side", side, path]
        if subprocess.run(command, cwd=folder, stdout=sys.stderr).returncode:
            sys.exit(f"{side} did not finish")
        return json.loads((Path(folder) / "report.json").read_text())


def main(peer_python: str, path: Path) -> None:
    ours, peer = (
        report_of("offerstack", sys.executable, path),
        report_of("pyspd", peer_python, path),
    )
    if len(ours["prices"]) != len(peer["prices"]):
        sys.exit("the two priced different numbers of intervals")
    print(f"{path.name}, intervals: {len(ours['prices'])}")
    for each in (ours, peer):
        steps = ", ".join(
            f"{step} {each[step]['wall']:.2f} s (CPU {each[step]['cpu']:.2f} s)"
            for step in ("read", "price")
        )
        print(f"{each['name']}: {steps}, peak memory {each['peak_mb']:.0f} MB")
    for steps in (["price"], ["read", "price"]):
        wall, cpu = (
            sum(peer[step][clock] for step in steps) / sum(ours[step][clock] for step in steps)
            for clock in ("wall", "cpu")
        )
        print(f"{' and '.join(steps)}: {wall:.0f} times faster (CPU: {cpu:.0f})")
    gaps = [
        abs(one[node] - other[node])
        for one, other in zip(ours["prices"], peer["prices"], strict=True)
        for node in one.keys() & other.keys()
    ]
    print(f"node prices within $0.01 of each other: {sum(g <= 0.01 for g in gaps)} of {len(gaps)}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--side", side, file]:
            measure(side, Path(file))
        case [python, file] if Path(python).is_file() and Path(file).is_file():
            main(python, Path(file).resolve())
        case _:
            sys.exit(__doc__)
