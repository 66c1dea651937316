"""Lab 3. Common random numbers.

Two inventory policies differ by 1.43 a period. If both meet the same demands, luck cancels in their
difference, and fewer replications tell them apart.

Exercises
1. Study the scenario with crn=True and with crn=False. How many replications does each take?
2. On rsenv.normal([0, 1], 5, correlation), try correlations of -0.5, 0, 0.5 and 0.9. The variance
   of a difference is 2 * 25 * (1 - correlation). Do the replications follow it?
3. Ask for rsenv.Rinott(delta=1) with crn=True. Why is it refused?
"""

import rsenv
from rsenv.models import inventory

policies = rsenv.grid(inventory, s=20, S=[40, 80])
scenario = rsenv.Scenario(policies, rsenv.KN(delta=1), minimize="cost", crn=True)

if __name__ == "__main__":
    print(scenario.run(seed=1))
