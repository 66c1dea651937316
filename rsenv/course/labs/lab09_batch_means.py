# %% [markdown]
# # Lab 9. Batch means, in one long run
#
# One long run pays for its warm-up only once. But a customer who waits long is followed by another
# who does, so its values are not independent. Here is a queue whose true mean wait is 4, with a
# confidence interval that takes each customer for a replication.

# %%
import numpy as np
from scipy import stats


def long_run(seed, customers=40_000, load=0.8):
    """Each customer's wait, after a warm-up of 1,000. This is Lindley's recursion, all at once."""
    rng, n = np.random.default_rng(seed), customers + 1000
    walk = np.cumsum(rng.exponential(1, n) - rng.exponential(1 / load, n))
    return (walk - np.minimum.accumulate(np.minimum(walk, 0)))[1000:]


def naive(waits):
    return stats.ttest_1samp(waits, 0).confidence_interval()


covered = np.mean([low < 4 < high for low, high in (naive(long_run(s)) for s in range(200))])
print(f"A 95% interval on single customers covers the truth in {covered:.0%} of runs.")

# %% [markdown]
# ## Your part
#
# Cut the run into a few long batches, each of customers who follow each other. Their means are
# nearly independent, and nearly normal. Write `batch_interval`, which returns the two ends of a 95%
# t interval on those means. The number of batches divides the number of customers.


# %% tags=["start"]
def batch_interval(waits, batches):
    return None


# %% tags=["solution"]
def batch_interval(waits, batches):
    means = np.reshape(waits, (batches, -1)).mean(axis=1)
    half = stats.t.ppf(0.975, batches - 1) * means.std(ddof=1) / batches**0.5
    return means.mean() - half, means.mean() + half


# %%
def check(batch_interval):
    waits = long_run(0)
    if batch_interval(waits, 10) is None:
        return "Not written yet."
    low, high = batch_interval(waits, 10)
    right = naive([part.mean() for part in np.split(waits, 10)])
    if not np.isclose(low + high, sum(right)):
        return "Not yet: the middle of the interval must be the mean of all the waits."
    if high - low < (right.high - right.low) / 3:
        return "Not yet: far too narrow. Is each batch one stretch, and is n the number of batches?"
    if not np.isclose(high, right.high):
        return "Not yet: the half-width is t * s / sqrt(batches), with t at 0.975, and ddof=1."
    if not np.isclose(batch_interval(waits, 5)[1], naive(waits.reshape(5, -1).mean(axis=1)).high):
        return "Not yet: it is right for 10 batches alone. Use the argument."
    return "Right."


print(check(batch_interval))

# %% [markdown] tags=["solution"]
# A typical mistake deals the customers out in turn, so that all batches see the same busy spells.


# %% tags=["solution"]
def mistaken(waits, batches):
    return naive(np.reshape(waits, (-1, batches)).mean(axis=0))


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Measure the coverage of 5, 20, 200 and 2,000 batches, over 200 runs.
# 2. Try 10 batches of a run of only 2,000 customers at a load of 0.9, whose true mean wait is 9.
# 3. rsenv takes independent replications, and calls a result on one long run unproved. Why?

# %% [markdown] tags=["solution"]
# **1.** Few batches are long, and nearly independent. Many are short, and the coverage falls.


# %% tags=["solution"]
def coverage(batches, truth=4, **settings):
    intervals = (batch_interval(long_run(seed, **settings), batches) for seed in range(200))
    return np.mean([low < truth < high for low, high in intervals])


by_batches = {batches: coverage(batches) for batches in (5, 20, 200, 2000)}
print(by_batches)

# %% [markdown] tags=["solution"]
# **2 and 3.** The whole run is then only a few busy spells long, and no batch size mends that. A
# run cannot show what it has not yet met, while replications are independent by construction.

# %% tags=["solution"]
short = coverage(10, truth=9, customers=2000, load=0.9)
print(short)
