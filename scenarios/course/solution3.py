"""Lab 3, worked."""

from lab3 import policies

import rsenv


def replications(systems, crn):
    scenario = rsenv.Scenario(systems, rsenv.KN(delta=1), minimize=True, crn=crn)
    return scenario.study(100, seed=1).mean_replications


# 1. The policies order at different times, so only some of the luck cancels.
common, apart = replications(policies, True), replications(policies, False)

# 2. They do, down to the first stage of 20 each. A negative correlation costs more than none.
by_correlation = {c: replications(rsenv.normal([0, 1], 5, c), True) for c in (-0.5, 0, 0.5, 0.9)}

# 3. Rinott's constant multiplies the rivals' chances, which needs independent systems.
try:
    rsenv.Scenario(policies, rsenv.Rinott(delta=1), minimize=True, crn=True)
except rsenv.InputError as error:
    refusal = str(error)

if __name__ == "__main__":
    print(f"1. {common:.0f} against {apart:.0f}.\n2. {by_correlation}\n3. {refusal}")
