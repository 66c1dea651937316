"""Lab 4. Screen, then select.

Of 100 designs with means 1 to 100, most are plainly poor. Rinott's procedure still sizes each one's
sample as if it were a close rival. A cheap screen spares that.

Exercises
1. Run Chain(STTB(n=10), Rinott(delta=2)). What confidence does the result state, and why?
2. Choose the stages' alphas so that the chain has 95%. Compare its cost with Rinott's alone.
3. Try screens of n = 3, 10 and 100. Why does the total fall and then rise?
"""

import rsenv

designs = rsenv.normal(means=range(1, 101), sds=6)
scenario = rsenv.Scenario(designs, rsenv.Rinott(delta=2), maximize=True)

if __name__ == "__main__":
    print(scenario.run(seed=1))
