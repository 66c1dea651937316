"""Tables 2 to 4 of Andradóttir, Goldsman and Kim (2005), and AKPlus beside AGK."""

import time

from common import header, main, row

import rsenv

UNIT = 20**-0.5  # both delta and the tolerance
PATTERNS = [("CONST", "CONST"), ("INC", "INC"), ("DEC", "INC"), ("INC", "DEC"), ("DEC", "DEC")]

# The paper's replications and PCS, for each pair of variance patterns (constraint, objective).
PRINTED = {
    ("DM", 5): [(576, 0.969), (802, 0.967), (588, 0.965), (669, 0.972), (431, 0.972)],
    ("DM", 15): [(2233, 0.971), (5433, 0.976), (2957, 0.971), (4120, 0.983), (1083, 0.973)],
    ("DM", 25): [(4063, 0.973), (14110, 0.974), (6819, 0.978), (10892, 0.987), (1527, 0.975)],
    ("DM", 101): [(20566, 0.974), (232786, 0.979), (88043, 0.989), (191525, 0.989), (3669, 0.986)],
    ("MIM", 5): [(459, 0.981), (652, 0.981), (491, 0.979), (521, 0.981), (337, 0.983)],
    ("MIM", 15): [(1024, 0.994), (2615, 0.994), (1695, 0.993), (1763, 0.997), (496, 0.995)],
    ("MIM", 25): [(1387, 0.996), (5015, 0.996), (3141, 0.997), (3420, 0.998), (613, 0.997)],
    ("MIM", 101): [(3326, 0.999), (31484, 0.999), (18624, 1.0), (22497, 1.0), (2031, 0.999)],
}
CORRELATED = {-0.9: (14101, 0.976), 0: (14110, 0.974), 0.9: (13982, 0.974)}
CELLS = [(("DM", 25, ("INC", "INC"), rho), printed) for rho, printed in CORRELATED.items()] + [
    ((means, k, patterns, 0), printed)
    for (means, k), line in PRINTED.items()
    for patterns, printed in zip(PATTERNS, line, strict=True)
]


def systems(means, k, patterns=("CONST", "CONST"), rho=0):
    """By the paper's own labels."""
    words = {"DM": "difficult", "MIM": "increasing"}
    words |= {"CONST": "constant", "INC": "rising", "DEC": "falling"}
    return rsenv.models.andradottir_goldsman_kim(k, words[means], [*map(words.get, patterns)], rho)


def scenario(family, procedure):
    limit = rsenv.Constraint("y", at_most=0, tolerance=UNIT)
    return rsenv.Scenario(family, procedure, maximize="x", subject_to=[limit])


def tables(flags):
    """Tables 2 to 4: ours, then the paper's"""
    header("means", "k", "variances", "rho", "replications", "paper", "off", "PCS", "paper")
    start, misses = time.perf_counter(), 0
    for seed, (cell, (replications, pcs)) in enumerate(CELLS):
        study = scenario(systems(*cell), rsenv.AGK(delta=UNIT)).study(
            40 if flags.quick else 10_000, seed=seed, workers=flags.workers
        )
        off = study.mean_replications / replications - 1
        misses += abs(off) > 0.03 or abs(study.pcs - pcs) > 0.015
        means, k, patterns, rho = cell
        spent = f"{study.mean_replications:,.0f}", f"{replications:,}", f"{off:+.1%}"
        row(means, k, "/".join(patterns), rho, *spent, f"{study.pcs:.3f}", f"{pcs:.3f}")
    if not flags.quick:
        print(f"\n{misses} of {len(CELLS)} rows are off by over 3% or 0.015.")
    print(f"It took {(time.perf_counter() - start) / 60:.1f} minutes.")


def on_the_edge(k):
    """The best is clearly feasible. The rest are clearly worse, and exactly on the limit."""
    return rsenv.normal({"x": [2.0] + [0.0] * (k - 1), "y": [-1.0] + [0.0] * (k - 1)}, 1)


def akplus(flags):
    """AKPlus beside AGK: mean replications, and PCS in brackets"""
    header("case", "AGK", "AKPlus", "ratio")
    cases = {f"{m}, k = {k}": systems(m, k) for m in ("DM", "MIM") for k in (5, 25, 101)}
    cases |= {f"inferior systems on the edge, k = {k}": on_the_edge(k) for k in (5, 25, 101)}
    for name, family in cases.items():
        both = [
            scenario(family, procedure(delta=UNIT)).study(
                10 if flags.quick else 400, seed=1, workers=flags.workers
            )
            for procedure in (rsenv.AGK, rsenv.AKPlus)
        ]
        ratio = both[1].mean_replications / both[0].mean_replications
        row(name, *(f"{s.mean_replications:,.0f} ({s.pcs:.3f})" for s in both), f"{ratio:.2f}")


if __name__ == "__main__":
    main({"tables": tables, "akplus": akplus}, __doc__)
