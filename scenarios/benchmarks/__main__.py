"""The figures of docs/background/performance.md. Every ratio is measured within one run."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "papers"))

import audit
import controls
import everyday
import growth
import inputs
import intervals
import measuring
import overhead
import parallel
import questions
import reading
import replications
import searching
from common import main

if __name__ == "__main__":
    modules = (
        replications,
        controls,
        everyday,
        intervals,
        audit,
        inputs,
        questions,
        measuring,
        searching,
        reading,
        overhead,
        growth,
        parallel,
    )
    main({part.__name__: part for module in modules for part in module.PARTS}, __doc__)
