# %% [markdown]
# # Project. How should the depot staff its loading bays?
#
# Lorries come to a depot from 06:00 to 18:00, and queue for a bay. Those that have come by 18:00
# are all unloaded. Today there are 4 bays, each with a crew of 2. The manager asks you whether to
# change that.
#
# - There can be 2 to 6 bays. All have crews of the same size: 2, 3 or 4.
# - A crew of 3 takes 0.75 of the time of a crew of 2, and a crew of 4 takes 0.65.
# - A bay costs 150 a day, and a worker 200. A lorry that waits costs 60 an hour.
# - The lorries' mean wait must be at most 20 minutes, give or take 1.
# - A difference of under 25 a day does not matter to the manager.
# - Sales expects 15% more lorries next year.
#
# The gate's log of the last 25 days is all the data that there are. It is made up, and differs from
# student to student. Put your own number below, and run the cell.

# %%
import csv

import numpy as np

STUDENT = 1


def write_log(student, path="gate_log.csv"):
    """This stands in for the real depot. Work from the file, as if you had not seen it."""
    rng = np.random.default_rng([2718, student])
    hours = np.arange(12)
    rates = rng.uniform(2.6, 3.4) + rng.uniform(3, 4.5) * np.exp(
        -((hours - rng.uniform(2, 8)) ** 2) / 4
    )
    typical, spread, rows = rng.uniform(33, 42), rng.uniform(0.35, 0.55), []
    for day in range(1, 26):
        times = [
            60 * (6 + h + u) for h in hours for u in np.sort(rng.random(rng.poisson(rates[h])))
        ]
        free = np.zeros(4)
        for arrived in times:
            began, length = max(arrived, free.min()), typical * rng.lognormal(0, spread)
            free[free.argmin()] = began + length
            rows.append([day, *np.round([arrived, began, began + length], 1)])
    for row in rng.choice(len(rows), 12, replace=False):  # nobody noted when these left
        rows[row][3] = "" if row % 2 else 0
    rows += [rows[row] for row in rng.choice(len(rows), 8, replace=False)]  # noted twice
    with open(path, "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["day", "arrived", "began", "left"])  # in minutes after midnight
        table.writerows(sorted(rows, key=lambda row: row[:2]))
    return len(rows)


print(f"Wrote {write_log(STUDENT):,} rows to gate_log.csv.")

# %% [markdown]
# ## What to hand in
#
# A script that goes from the log to all your figures, and a report of at most two pages for the
# manager, who knows no statistics. It starts with what you advise. The marks are:
#
# | Part | Marks | Labs |
# |---|---|---|
# | The data are cleaned, and you say what you dropped | 10 | 4 |
# | Arrivals and unloading times are modelled, with evidence that they fit | 15 | 4, 5 |
# | The model is built, and verified | 15 | 2, 6 |
# | It is validated against the waits in the log | 10 | 6 |
# | The options are compared, with a stated confidence | 20 | 7, 10 to 12, 17 |
# | You allow for next year's traffic, and for having only 25 days | 15 | 15 |
# | The manager can act on the report, and knows how sure it is | 15 | |

# %% [markdown] tags=["solution"]
# ## Marking guide
#
# Run this script with the student's number, for the figures that they should be near. A different
# pick is no fault if it is within 25 of this one, or if their model differs for a stated reason.
#
# | Part | Full marks | Half marks at most |
# |---|---|---|
# | Data | Drops the 8 repeats. Leaves the 12 missing ends out of the unloading times, but keeps those lorries' arrivals | Negative times in a fit, or rows dropped in silence |
# | Inputs | Rates by the hour. A skewed law or the data themselves, with a plot | One rate all day, or an exponential unloading time |
# | Model | Runs on until the last lorry has left. Checked on a small case, or by Little's law | Stops at 18:00, or has no check |
# | Validation | Compares days, not lorries, with a range and a tolerance | Takes "no significant difference" for agreement |
# | Comparison | Common random numbers, a range on the saving, and the limit judged with its error | The best sample mean alone, or a mean of daily means for the lorries' wait |
# | Doubts | Tries 15% more lorries. Resamples whole days, and says that this error is the larger | Only adds replications |
# | Report | The advice, the saving with its range, and what would change the advice, in plain words | Output pasted in, or figures to six digits |
#
# With only 25 days, expect "too little data" from the validation, and often a saving whose range
# takes in 0 once the data's error is allowed for. A report that says so is right.
#
# ## A solution
#
# Each day of the log becomes one row: its arrivals in each hour. A lorry with no end still came.

# %% tags=["solution"]
import simpy

import rsenv

log = np.unique(np.nan_to_num(np.genfromtxt("gate_log.csv", delimiter=",", skip_header=1)), axis=0)
day, arrived, began, left = log.T
lengths = (left - began)[left > 0]
counts = np.array([np.histogram(arrived[day == n] / 60, range(6, 19))[0] for n in range(1, 26)])
waits = [(began - arrived)[day == n] for n in range(1, 26)]
print(f"{len(log):,} lorries, of which {len(log) - len(lengths)} have no end.")

PACE = {2: 1, 3: 0.75, 4: 0.65}


def depot(env, streams, bays, crew, counts, lengths, traffic=1):
    docks, waits = simpy.Resource(env, bays), []

    def lorry(arrival, length):
        yield env.timeout(arrival)
        with docks.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(PACE[crew] * length)

    hours = np.arange(12).repeat(streams["lorries"].poisson(traffic * counts.mean(axis=0)))
    arrivals = 60 * (hours + streams["minutes"].random(len(hours)))
    needs = streams["unloading"].choice(lengths, len(hours))
    yield env.all_of([env.process(lorry(*own)) for own in zip(arrivals, needs, strict=True)])
    cost = bays * (150 + 200 * crew) + sum(waits)
    return {"cost": cost, "waited": sum(waits), "lorries": len(waits)}


# %% [markdown] tags=["solution"]
# The lorries' mean wait is a ratio of two totals, since a busy day has more of them.

# %% tags=["solution"]
data = {"counts": rsenv.observed(counts), "lengths": rsenv.observed(lengths)}
wait = rsenv.Ratio("waited", "lorries")
scenario = rsenv.Scenario(
    rsenv.grid(depot, bays=range(2, 7), crew=[2, 3, 4], **data),
    rsenv.AKPlus(delta=25),
    minimize="cost",
    subject_to=[rsenv.Constraint(wait, at_most=20, tolerance=1)],
    baseline={"bays": 4, "crew": 2},
    confirm=50,
)
seen = {"waited": [own.sum() for own in waits], "lorries": [len(own) for own in waits]}
validation = scenario.validate(seen, tolerance={wait: 5, "waited": 300, "lorries": 5}, seed=1)
result = scenario.run(seed=1)
next_year = scenario.what_if({"traffic": [1.15]}, seed=1)
few_days = scenario.input_error(seed=1)
print(validation, result, next_year, few_days, sep="\n\n")
result.report("depot.html", title="Staffing the depot", add=[next_year, few_days, validation])
