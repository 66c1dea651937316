"""Reading a file of results, beside pandas. Each is a whole process, with its imports."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, row

PANDAS = """
import pandas, sys
print(pandas.read_csv(sys.argv[1]).groupby(sys.argv[2:])["wait"].agg(["mean", "std", "count"]))
"""
LAYOUTS = {
    "sorted": (["scenario"], False),
    "shuffled": (["scenario"], True),
    "named by parameters": (["nurses", "beds"], False),
    "the same, shuffled": (["nurses", "beds"], True),
}


def write_runs(path, rows, keys, shuffled):
    import polars as pl

    rng, (systems, numbers) = np.random.default_rng(0), np.divmod(np.arange(rows), rows // 100)
    names = pl.Series([f"Scenario {n}" for n in range(100)]).gather(systems)
    columns = {"scenario": names, "nurses": systems // 10, "beds": systems % 10}
    outputs = {name: rng.normal(100, 9, rows).round(4) for name in ("wait", "cost", "load", "lost")}
    frame = pl.DataFrame({key: columns[key] for key in keys} | {"replication": numbers} | outputs)
    (frame[rng.permutation(rows)] if shuffled else frame).write_csv(path)


def measured(*arguments):
    """Seconds, and megabytes at the peak."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, arguments
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def files(flags):
    """`rsenv screen` on a CSV of 100 systems, over pandas' read and group-by"""
    header("rows", "MB", "pandas, seconds", "rsenv, over that", "its peak memory, over pandas'")
    for name, (keys, shuffled) in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_runs(
                path := Path(folder) / "runs.csv", flags.runs(1_000_000, 1000), keys, shuffled
            )
            commands = (
                ("-c", PANDAS, path, *keys),
                ("-m", "rsenv", "screen", path, "--minimize", "wait"),
            )
            rounds = [[measured(*own) for own in commands] for _ in range(flags.runs(7, 1))]
            (theirs, ours), size = np.median(rounds, axis=0), path.stat().st_size / 1e6
        row(name, f"{size:.0f}", f"{theirs[0]:.2f}", *(f"{ratio:.2f}" for ratio in ours / theirs))


PARTS = [files]
