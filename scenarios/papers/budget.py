"""Figures 1, 2, 4, 5 and 6 of Kim and Eckman (2024), and its open problems. Smaller is better."""

from functools import cache, partial

import attrs
import numpy as np
from common import header, main, panels, row, save

import rsenv

MEANS = [1, 1.5] + [2.5] * 8
SDS = {1: [3, 2] + [6] * 8, 2: [8, 4] + [3] * 8}
BUDGET, SHOWN = 2000, [500, 1000, 2000]


def static(configuration, mix):
    """Fixed weights: `mix` of those for correct selection, the rest of those for good selection."""
    pcs, pgs = (rsenv.optimal_allocation(MEANS, SDS[configuration], delta=d) for d in (0, 1))
    weights = mix * pcs.weights + (1 - mix) * pgs.weights
    return rsenv.Static(budget=BUDGET, weights=weights, randomize=True)


def policies(configuration):
    plug_in = partial(rsenv.PlugIn, budget=BUDGET, delta=1)
    return {
        "equal": rsenv.Static(budget=BUDGET, randomize=True),
        "static, PCS-optimal": static(configuration, 1),
        "static, PGS-optimal": static(configuration, 0),
        "plug-in, delta = 0": plug_in(delta=0),
        "plug-in, delta = 1": plug_in(),
        "mixture 0.25": plug_in(mix=0.25),
        "mixture 0.75": plug_in(mix=0.75),
        "mixture decaying from 1": plug_in(mix=1, decay=0.25),
        "mixture 0.75, picked by chance": plug_in(mix=0.75, pick="chance"),
        "OCBA": rsenv.OCBA(budget=BUDGET),
        "BOLD": rsenv.BOLD(budget=BUDGET, delta=1, batch=10),
        "TopTwo": rsenv.TopTwo(budget=BUDGET, delta=1),
        "TopTwo, picked by chance": rsenv.TopTwo(budget=BUDGET, delta=1, pick="chance"),
    }


def scenario(configuration, procedure):
    return rsenv.Scenario(rsenv.models.kim_eckman(configuration), procedure, minimize=True)


@cache
def study(configuration, procedure, quick, workers):
    slow = isinstance(procedure, rsenv.BOLD)
    runs, workers = (5, 1) if quick else (1000 if slow else 4000, workers)
    return scenario(configuration, procedure).study(runs, seed=1, delta=1, workers=workers)


def figure1(flags):
    """Figure 1: the optimal allocation as the second mean moves"""
    seconds = np.linspace(1.01, 2.49, 149)
    lines = []
    for second in seconds:
        means = [1, second, *MEANS[2:]]
        pcs, pgs = (rsenv.optimal_allocation(means, SDS[2], delta=delta) for delta in (0, 1))
        other = rsenv.evaluate_allocation(pcs.weights, means, SDS[2], delta=1)
        lines.append((pgs.rate, other.rate, *pgs.weights[:2]))
    lines = np.array(lines).T
    figure, (left, right) = panels(2)
    names = ["PGS-optimal weights", "PCS-optimal weights", "system 1", "system 2"]
    for ax, line, name, dash in zip([left, left, right, right], lines, names, "-:-:", strict=True):
        ax.plot(seconds, line, dash, label=name)
        ax.legend()
    left.set(xlabel="mean of system 2", ylabel="rate of good selection")
    right.set(xlabel="mean of system 2", ylabel="PGS-optimal weight")
    print(
        f"The best system has no weight up to a second mean of {seconds[lines[2] == 0].max():.2f}."
    )
    save(figure, flags, "budget-1")


def figure2(flags):
    """Figure 2: which of two good systems gets the weight"""
    size = 10 if flags.quick else 80
    means, sds = np.linspace(1.01, 2, size), np.linspace(0.05, 3, size)
    solve = partial(rsenv.optimal_allocation, delta=1)
    weights = np.array([[solve([1, m, 2.5], [2, s, 3]).weights for m in means] for s in sds])
    figure, axes = panels(3)
    for system, ax in enumerate(axes):
        figure.colorbar(ax.pcolormesh(means, sds, weights[..., system], vmin=0, vmax=1))
        ax.plot(means, (2.5 - means) * 5 / 1.5 - 3, "w-", label="Proposition 7")
        ax.plot(means, (2.5 - means) * 2 / 1.5, "w--", label="Proposition 5")
        ax.set(title=f"Weight of system {system + 1}", xlabel="mean of system 2", ylim=(0.05, 3))
    axes[0].set_ylabel("standard deviation of system 2")
    axes[0].legend(facecolor="grey")
    save(figure, flags, "budget-2")


def stalled_path():
    """The run of the plain plug-in, among 40, that ends on a bad pick having sampled it least."""
    found = scenario(1, policies(1)["plug-in, delta = 1"]).study(40, seed=1, paths=True)
    bad = [path for path in found.paths if path.means[-1].argmin() > 1]
    return found.curve.budgets, min(bad, key=lambda p: p.counts[-1, p.means[-1].argmin()])


def figure4(flags):
    """Figure 4: four policies on Configuration 1, and a run that stalls"""
    figure, axes = panels(2, 2)
    for (name, policy), dash in zip(list(policies(1).items())[1:5], "-:-:", strict=True):
        found = study(1, policy, flags.quick, flags.workers)
        axes[0].plot(found.curve.budgets, 1 - found.curve.pcs, dash, label=name)
        found.plot_error(axes[1], label=name)
    axes[0].set(xlabel="replications", ylabel="1 - PCS")
    budgets, path = stalled_path()
    picked = path.means[-1].argmin()
    for system, dash in ((0, "-"), (1, "--"), (picked, ":")):
        (line,) = axes[2].plot(budgets, path.means[:, system], dash, label=f"system {system + 1}")
        axes[2].axhline(MEANS[system], color=line.get_color(), lw=0.5)
        axes[3].plot(budgets, path.counts[:, system] / budgets, dash)
    axes[2].set(xlabel="replications", ylabel="sample mean, and true mean (thin)")
    axes[3].set(xlabel="replications", ylabel="share of the replications")
    axes[0].legend()
    axes[2].legend()
    print(f"The stalled run picks a bad system on {path.counts[-1, picked]} replications of 2,000.")
    save(figure, flags, "budget-4")


def error_curves(flags, name, choose):
    figure, axes = panels(2)
    for configuration, ax in enumerate(axes, start=1):
        for label, policy in choose(configuration).items():
            study(configuration, policy, flags.quick, flags.workers).plot_error(ax, label=label)
        ax.set_title(f"Configuration {configuration}: 1 - PGS", loc="left")
    save(figure, flags, name)


def figure5(flags):
    """Figure 5: static mixtures"""
    mixes = (0, 0.25, 0.5, 0.75, 1)
    error_curves(flags, "budget-5", lambda c: {f"mix {mix}": static(c, mix) for mix in mixes})


def figure6(flags):
    """Figure 6: the plug-in with and without mixing"""
    error_curves(flags, "budget-6", lambda c: dict(list(policies(c).items())[3:7]))


def errors_shown(configuration, policy, flags):
    if isinstance(policy, rsenv.TopTwo):  # its rounds depend on its budget, so each needs a study
        each = (attrs.evolve(policy, budget=budget) for budget in SHOWN)
        return [1 - study(configuration, own, flags.quick, flags.workers).pgs for own in each]
    curve = study(configuration, policy, flags.quick, flags.workers).curve
    return 1 - curve.pgs[np.isin(curve.budgets, SHOWN)]


def table(flags):
    """1 - PGS at budgets of 500 / 1,000 / 2,000"""
    header("policy", "Configuration 1", "Configuration 2")
    for name in policies(1):
        errors = [errors_shown(c, policies(c)[name], flags) for c in SDS]
        row(name, *(" / ".join(f"{error:.3f}" for error in line) for line in errors))


def closest(flags):
    """Configuration 2 at a budget of 1,000, where the two best policies need more runs to part"""
    runs, workers = (5, 1) if flags.quick else (25_000, flags.workers)
    header("policy", "1 - PGS", "standard error")
    for name in ("mixture 0.75", "TopTwo"):
        policy = attrs.evolve(policies(2)[name], budget=1000)
        found = scenario(2, policy).study(runs, seed=1, workers=workers)
        row(name, f"{1 - found.pgs:.4f}", f"{found.se['pgs']:.4f}")


if __name__ == "__main__":
    parts = (figure1, figure2, figure4, figure5, figure6, table, closest)
    main({part.__name__: part for part in parts}, __doc__)
