"""Lab 1. Why the best sample mean misleads.

Ten designs: one has a mean of 1, and the others 0. We take ten replications of each, and pick the
best sample mean. A study repeats that many times, and counts how often it is right.

Exercises
1. The winner's sample mean is what goes into the report. Average it over 500 seeds. Why is it above
   1, when no design is?
2. Find how many replications of each design it takes to be right 95% of the time.
3. You could tune that number only because you knew the truth. Study rsenv.Champion(delta=0.99),
   which does not know it. How often is it right, and what does it spend?
"""

import rsenv

designs = rsenv.normal(means=[0] * 9 + [1], sds=3)
scenario = rsenv.Scenario(designs, rsenv.Static(budget=100), maximize=True)

if __name__ == "__main__":
    print(scenario.run(seed=1))
    print(scenario.study(200, seed=1))
