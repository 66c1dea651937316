"""Lab 4, worked."""

from lab4 import designs, scenario

import rsenv


def chain(n, alpha):
    stages = rsenv.STTB(n=n, alpha=alpha), rsenv.Rinott(delta=2, alpha=alpha)
    return rsenv.Scenario(designs, rsenv.Chain(*stages), maximize=True)


# 1. The best must survive the screen and then win: 0.95 * 0.95.
confidence = chain(10, 0.05).run(seed=1).terms.confidence

# 2 and 3. A small screen drops few designs. A large one spends much on hopeless ones.
alone = scenario.study(50, seed=1).mean_replications
totals = {n: chain(n, 1 - 0.95**0.5).study(50, seed=1).mean_replications for n in (3, 10, 100)}

if __name__ == "__main__":
    print(f"1. {confidence:.4f}\n2. {totals[10]:,.0f} against {alone:,.0f}.\n3. {totals}")
