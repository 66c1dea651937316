"""Reading a file of results, beside pandas. Each is measured in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import header, row

MEASURED = """
import json, sys, time
{imports}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([seconds, int(peak.split()[1]) / 1000]))
"""
READERS = {
    "pandas": (
        "import pandas",
        "pandas.read_csv(sys.argv[1]).groupby('scenario')['wait'].agg(['mean', 'std', 'count'])",
    ),
    "rsenv, to each system's values": (
        "import rsenv, rsenv.files.sources",
        "rsenv.Scenario(rsenv.recorded(sys.argv[1]), rsenv.STTB(), minimize='wait')",
    ),
    "rsenv, to the short list": (
        "import rsenv, rsenv.files.sources, scipy.special",
        "rsenv.Scenario(rsenv.recorded(sys.argv[1]), rsenv.STTB(), minimize='wait').run().kept",
    ),
}


def write_runs(path, rows):
    import polars as pl

    rng, each = np.random.default_rng(0), rows // 100
    names = pl.Series([f"Scenario {n}" for n in range(100)]).gather(np.arange(rows) // each)
    outputs = {name: rng.normal(100, 9, rows).round(4) for name in ("wait", "cost", "load", "lost")}
    pl.DataFrame({"scenario": names, "replication": np.arange(rows) % each, **outputs}).write_csv(
        path
    )


def measured(imports, work, path):
    script = MEASURED.format(imports=imports, work=work)
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    return json.loads(done.stdout)


def files(flags):
    """Seconds and peak memory to read 100 systems' replications from CSV (over pandas')"""
    header("file", "reader", "seconds", "MB")
    for rows in (1000,) if flags.quick else (400_000, 3_900_000):
        with tempfile.TemporaryDirectory() as folder:
            write_runs(path := Path(folder) / "runs.csv", rows)
            rounds = [
                [measured(*r, path) for r in READERS.values()] for _ in range(flags.runs(5, 1))
            ]
            medians, size = np.median(rounds, axis=0), f"{path.stat().st_size / 1e6:.0f} MB"
        for name, own, ratios in zip(READERS, medians, medians / medians[0], strict=True):
            row(size, name, f"{own[0]:.2f} ({ratios[0]:.2f})", f"{own[1]:.0f} ({ratios[1]:.2f})")


PARTS = [files]
