# %% [markdown]
# # Lab 5. Arrivals that vary through the day
#
# A cafe is open for six hours, and has a rush at lunch. Here are its customers an hour. With the
# day's average rate, a model would give the counter's one server no trouble.

# %%
import numpy as np

RATES = [4, 6, 40, 30, 6, 4]
SERVED = 30  # an hour, while the server is busy
print(
    f"The load is {np.mean(RATES) / SERVED:.0%} on average, and {max(RATES) / SERVED:.0%} at noon."
)

# %% [markdown]
# ## Your part
#
# *Thinning* makes arrivals at any varying rate. Make candidates at the highest rate, with
# exponential gaps. Keep one that falls at time `t` with the chance `rate(t) / highest`.
#
# Write `arrivals`, which returns one day's times in hours, in order. `rates[h]` holds from the hour
# `h` to the next. `rng.exponential(mean)` and `rng.random()` give the draws.


# %% tags=["start"]
def arrivals(rng, rates):
    return None


# %% tags=["solution"]
def arrivals(rng, rates):
    highest, now, times = max(rates), 0, []
    while (now := now + rng.exponential(1 / highest)) < len(rates):
        if rng.random() < rates[int(now)] / highest:
            times.append(now)
    return times


# %%
def check(arrivals):
    rng, rates = np.random.default_rng(5), [2, 40, 10]
    days = [arrivals(rng, rates) for _ in range(500)]
    if days[0] is None:
        return "Not written yet."
    if any(list(day) != sorted(day) or max(day, default=0) >= len(rates) for day in days):
        return "Not yet: the times must be in order, and end by the hour len(rates)."
    counts = np.array([np.histogram(day, range(4))[0] for day in days])
    errors = (counts.mean(axis=0) - rates) / np.sqrt(np.array(rates) / len(days))
    if errors[1] < -5 and max(abs(errors[0]), abs(errors[2])) < 5:
        return "Not yet: the rush starts late or is thin. Draw every gap at the highest rate."
    if np.abs(errors).max() > 5:
        return (
            f"Not yet: the hours average {counts.mean(axis=0)}, for {rates}. Gaps have the mean "
            "1 / highest. Keep a candidate if rng.random() is below its own hour's rate / highest."
        )
    if not 0.7 < counts[:, 1].var() / rates[1] < 1.4:
        return "Not yet: the counts vary too much or too little. Their variance equals their mean."
    gaps = np.concatenate([np.diff([time for time in day if 1 <= time < 2]) for day in days])
    if not 0.85 < gaps.std() / gaps.mean() < 1.15:
        return "Not yet: the counts are right, but the gaps within an hour are not exponential."
    return "Right."


print(check(arrivals))

# %% [markdown] tags=["solution"]
# A typical mistake is to draw each gap at the rate of the moment.


# %% tags=["solution"]
def mistaken(rng, rates):
    now, times = 0, []
    while (now := now + rng.exponential(1 / rates[int(now)])) < len(rates):
        times.append(now)
    return times


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Work out the mean wait over 300 days, with the real rates and with their average. Service is
#    exponential, and lab 1 has the recursion.
# 2. What share of the candidates is thrown away? When would thinning be wasteful?
# 3. How would you estimate the rates from a log of arrivals, and how would you choose the length of
#    the periods?

# %% [markdown] tags=["solution"]
# **1.** The average rate misses most of the waiting.


# %% tags=["solution"]
def minutes_waited(rates):
    rng, waits = np.random.default_rng(1), []
    for _ in range(300):
        free = 0
        for time in arrivals(rng, rates):
            waits.append(max(free - time, 0))
            free = max(free, time) + rng.exponential(1 / SERVED)
    return 60 * np.mean(waits)


real, flat = minutes_waited(RATES), minutes_waited([np.mean(RATES)] * len(RATES))
print(f"{real:.1f} minutes, against {flat:.1f}.")

# %% [markdown] tags=["solution"]
# **2.** One less the average rate over the highest: 62.5%. A short, high peak makes that worse.
#
# **3.** Count the arrivals in each period, over all days, and divide by the time that was watched.
# Long periods flatten the rush, and short ones fit noise. Try both, and compare the outputs.
