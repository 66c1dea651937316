"""Figures 3 to 7 and Table 1 of Zhao, Gatica and Eckman (2023). It needs pandas."""

import numpy as np
from common import header, main, panels, row, save
from scipy import stats

import rsenv

BUDGETS = [10_000, 20_000, 40_000, 100_000, 200_000, 400_000, 700_000, 1_000_000]
SHOWN = [40_000, 200_000, 1_000_000]


def wide_sttb(budget, k):
    """The pooled variance, with the wider quantile that one system's n - 1 degrees would give."""
    n = budget // k
    tail = stats.t.sf(stats.t.ppf(0.95 ** (1 / (k - 1)), n - 1), k * (n - 1))
    return rsenv.STTB(n=n, pooled=True, alpha=1 - (1 - tail) ** (k - 1))


RULES = {
    "STTB": lambda budget, k: rsenv.STTB(n=budget // k, pooled=True),
    "DSTTB, system-wise": lambda budget, k: rsenv.DSTTB(n=budget // k, pooled=True),
    "DSTTB, set-wise": lambda budget, k: rsenv.DSTTB(n=budget // k, pooled=True, guarantee="set"),
    "bi-PASS, as printed": lambda budget, k: rsenv.BiPASS(budget=budget, printed=True),
    "STTB, n - 1 degrees": wide_sttb,
}
# The paper's seconds by (on workers, on master), for 10, 20, 50 and 100 processors.
PRINTED_SECONDS = {
    (None, "STTB"): [38.32],
    (None, "DSTTB+STTB"): [19.62],
    ("STTB", "STTB"): [2.55, 2.64, 2.65, 2.84],
    ("DSTTB", "STTB"): [3.97, 3.99, 4.14, 4.20],
    ("DSTTB", "DSTTB+STTB"): [5.02, 4.75, 4.97, 4.76],
    ("DSTTB+STTB", "DSTTB+STTB"): [3.26, 3.14, 3.24, 3.50],
}


def beta_systems(shape, k):
    return rsenv.models.zhao_gatica_eckman(k, *shape)


def subset_sizes(rule, shape, k, budget, runs):
    scenario = rsenv.Scenario(beta_systems(shape, k), RULES[rule](budget, k), maximize=True)
    return scenario.study(runs, seed=budget + k).to_pandas()["kept"].to_numpy()


def draw(ax, xs, samples, label):
    """The mean, between the 10th and 90th percentiles."""
    (line,) = ax.plot(xs, np.mean(samples, axis=1), marker="os^"[len(ax.lines) % 3], label=label)
    ax.fill_between(
        xs, *np.percentile(samples, [10, 90], axis=1), color=line.get_color(), alpha=0.2
    )
    ax.legend()


def along_budgets(flags, name, shapes, rules):
    figure, axes = panels(len(shapes))
    header("means", "procedure", *(f"{budget:,}" for budget in SHOWN))
    budgets, runs = (SHOWN, 2) if flags.quick else (BUDGETS, 40)
    for ax, shape in zip(axes, shapes, strict=True):
        for rule in rules:
            sizes = [subset_sizes(rule, shape, 1000, budget, runs) for budget in budgets]
            draw(ax, budgets, sizes, rule)
            row(f"Beta{shape}", rule, *(f"{sizes[budgets.index(b)].mean():.1f}" for b in SHOWN))
        ax.set(title=f"Beta{shape}", xlabel="replications", ylabel="systems kept of 1,000")
    save(figure, flags, name)


def figure3(flags):
    """Figure 3: mean subset size of STTB and DSTTB, by budget"""
    along_budgets(flags, "screening-3", [(4, 2)], list(RULES)[:3])


def figure4(flags):
    """Figure 4: mean subset size of STTB and bi-PASS, by budget"""
    along_budgets(flags, "screening-4", [(4, 2), (2, 4)], ["STTB", *list(RULES)[3:]])


def figure5(flags):
    """Figure 5: share of systems kept at 40 replications a system, by k"""
    figure, axes = panels(3)
    sizes, runs = ([200, 2000], 2) if flags.quick else (range(200, 2001, 200), 40)
    header("means", "procedure", "k = 200", "k = 2,000")
    for ax, shape in zip(axes, [(4, 2), (1, 1), (2, 4)], strict=True):
        for rule in ("STTB", "bi-PASS, as printed"):
            shares = [subset_sizes(rule, shape, k, 40 * k, runs) / k for k in sizes]
            draw(ax, sizes, shares, rule)
            row(f"Beta{shape}", rule, f"{shares[0].mean():.2f}", f"{shares[-1].mean():.2f}")
        ax.set(title=f"Beta{shape}", xlabel="systems", ylabel="share kept", ylim=(0, 1))
    save(figure, flags, "screening-5")


def screen_then_select(runs, n0=10, variance=30, alpha1=1 - 0.95**0.5, delta1=0.0):
    """Each run's replications and subset size, for 95% confidence and delta 5.5 in all."""
    chain = rsenv.Chain(
        rsenv.STTB(n=n0, alpha=alpha1, delta=delta1),
        rsenv.Rinott(n0=n0, alpha=1 - 0.95 / (1 - alpha1), delta=5.5 - delta1),
    )
    scenario = rsenv.Scenario(rsenv.normal(range(1, 101), variance**0.5), chain, maximize=True)
    results = [scenario.run(seed=seed) for seed in range(runs)]
    return np.array([(result.replications, result.stages[0].kept) for result in results])


def heat_map(ax, xs, ys, values, **labels):
    ax.figure.colorbar(ax.pcolormesh(xs, ys, values, cmap="viridis"))
    ax.set(**labels)


def figure6(flags):
    """Figure 6: STTB then Rinott, at variance 30"""
    sizes, variances, runs = range(5, 16), range(30, 36), 3 if flags.quick else 100
    means = np.array(
        [[screen_then_select(runs, n0, v).mean(axis=0) for n0 in sizes] for v in variances]
    )
    header("n0", "subset", "replications")
    for n0 in (5, 8, 10, 15):
        row(n0, f"{means[0, n0 - 5, 1]:.1f}", f"{means[0, n0 - 5, 0]:,.0f}")
    figure, axes = panels(2)
    for column, title in enumerate(["Replications in all", "Systems kept by STTB"]):
        labels = {"title": title, "xlabel": "n0", "ylabel": "variance"}
        heat_map(axes[column], sizes, variances, means[..., column], **labels)
    save(figure, flags, "screening-6")


def figure7(flags):
    """Figure 7: replications, by how alpha and delta are split"""
    alphas, deltas = np.linspace(0.005, 0.03, 6), np.linspace(0, 2.75, 6)
    runs = 3 if flags.quick else 100
    totals = np.array(
        [
            [screen_then_select(runs, alpha1=a, delta1=d)[:, 0].mean() for a in alphas]
            for d in deltas
        ]
    )
    header("screening's delta", *(f"alpha {alpha:g}" for alpha in alphas))
    for delta, line in zip(deltas, totals, strict=True):
        row(f"{delta:g}", *(f"{total:,.0f}" for total in line))
    figure, (ax,) = panels(1)
    labels = {"xlabel": "screening's alpha", "ylabel": "screening's delta"}
    heat_map(ax, alphas, deltas, totals, title="Replications in all", **labels)
    save(figure, flags, "screening-7")


def table1(flags):
    """Table 1: modelled seconds; with 1 ms messages; the paper's"""
    k, runs = (2000, 1) if flags.quick else (100_000, 20)
    systems, comparison = beta_systems((2, 4), k), 38.32 / k**2  # so that the first row agrees
    header("on workers", "on master", *(f"p = {p}" for p in (10, 20, 50, 100)))
    for (workers, master), printed in PRINTED_SECONDS.items():
        rule = rsenv.DivideAndConquer(n=20, pooled=True, on_workers=workers, on_master=master)
        scenario, cells = rsenv.Scenario(systems, rule, maximize=True), []
        for p, paper in zip((10, 20, 50, 100), printed, strict=False):
            times = []
            for cost in (0, 1e-3):
                machine = rsenv.Machine(
                    processors=p, replication=0, comparison=comparison, message=cost
                )
                times.append(
                    np.mean([scenario.run(seed=s, machine=machine).elapsed for s in range(runs)])
                )
            cells.append(f"{times[0]:.1f}; {times[1]:.1f}; {paper}")
        row(workers or "none", master, *cells, *[""] * (4 - len(cells)))


if __name__ == "__main__":
    parts = (figure3, figure4, figure5, figure6, figure7, table1)
    main({part.__name__: part for part in parts}, __doc__)
