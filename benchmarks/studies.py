"""Time studies in turn on one store, on HiGHS. Later ones reuse the surfaces of earlier ones.

Usage: python benchmarks/studies.py STORE.duckdb STUDY.toml...
"""

import sys

from measuring import measure

if __name__ == "__main__":
    for study in sys.argv[2:]:
        cost = measure("study", "run", study, "--db", sys.argv[1], "--solver", "highs")
        print(f"{study}: {cost}", flush=True)
