"""Lab 5. Constraints.

We want the most profit with a mean wait of at most 10. The wait is an estimate too, so a design
near the limit is costly to judge. The tolerance says how near is too near to matter.

Exercises
1. Which designs are desirable, acceptable and unacceptable? Which picks count as correct?
2. Study tolerances of 1, 0.5 and 0.25. How do the replications grow?
3. Design 1 sits on the limit, and is far from the best. Compare what AGK and AKPlus spend on it.
"""

import rsenv

designs = rsenv.normal({"profit": [10, 20, 30, 40], "wait": [10, 6, 8, 14]}, sds=4)


def ask(procedure, tolerance):
    limit = rsenv.Constraint("wait", at_most=10, tolerance=tolerance)
    return rsenv.Scenario(designs, procedure, maximize="profit", subject_to=[limit])


scenario = ask(rsenv.AGK(delta=1), tolerance=1)

if __name__ == "__main__":
    print(scenario.run(seed=1))
