"""Lab 5, worked."""

import numpy as np
from lab5 import ask

import rsenv

# 1. Designs 2 and 3 are desirable, 1 is acceptable, and 4 is unacceptable. Only 3 is correct:
#    design 1 may be called feasible, but it is more than delta behind.

# 2. A design on the limit costs four times as much for half the tolerance.
studies = {t: ask(rsenv.AGK(delta=1), t).study(100, seed=1) for t in (1, 0.5, 0.25)}

# 3. AGK settles every design's feasibility first. AKPlus sees that design 1 loses anyway.
on_the_limit = {
    kind.__name__: np.mean([ask(kind(delta=1), 0.25).run(seed=s).counts["1"] for s in range(30)])
    for kind in (rsenv.AGK, rsenv.AKPlus)
}

if __name__ == "__main__":
    for tolerance, study in studies.items():
        print(f"2. Tolerance {tolerance}: {study.mean_replications:,.0f} replications")
    for name, count in on_the_limit.items():
        print(f"3. {name} spends {count:,.0f} on design 1")
