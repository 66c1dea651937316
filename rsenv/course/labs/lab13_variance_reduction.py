# %% [markdown]
# # Lab 13. Variance reduction
#
# A day's mean wait is long when its services happen to be long. We know what those should average,
# so we can tell how lucky each day was, and allow for it. Such a value is a *control variate*.

# %%
import numpy as np

import rsenv


def waits_from(gaps, services):
    walk = np.cumsum(services - gaps)
    return walk - np.minimum.accumulate(np.minimum(walk, 0))


def day(streams):
    gaps, services = streams["gaps"].exponential(2, 100), streams["service"].exponential(1, 100)
    return {"wait": waits_from(gaps, services).mean(), "service": services.mean()}


shop = rsenv.System(day, name="shop")
days = rsenv.Scenario(shop, rsenv.Estimate(n=200)).run(seed=1).to_pandas(replications=True)
wait, service = days["wait"].to_numpy(), days["service"].to_numpy()
print(f"The two have a correlation of {np.corrcoef(wait, service)[0, 1]:.2f}.")

# %% [markdown]
# ## Your part
#
# For any number `b`, the values `y - b * (x - known)` have the same true mean as `y`. Find the `b`
# that makes their variance least. Write `controlled`, which estimates it, and returns those values.


# %% tags=["start"]
def controlled(y, x, known):
    return None


# %% tags=["solution"]
def controlled(y, x, known):
    return y - np.cov(y, x)[0, 1] / np.var(x, ddof=1) * (x - known)


# %%
def check(controlled):
    found = controlled(wait, service, 1)
    if found is None:
        return "Not written yet."
    if np.shape(found) != wait.shape:
        return "Not yet: return a value for each of y."
    slope, at_known = np.polyfit(service - 1, wait, 1)
    if np.var(found) > np.var(wait):
        return "Not yet: the variance has grown. Look at the sign of b."
    if np.var(found) > 1.001 * np.var(wait - slope * service):
        return "Not yet: another b does better. Write the variance as a quadratic in b."
    if np.isclose(np.mean(found), wait.mean()):
        return "Not yet: the estimate has not moved. Take off the known mean, not the sample's."
    if abs(np.mean(found) - at_known) > 0.001:
        return "Not yet: the mean is off. Take off the known mean before you multiply by b."
    return "Right."


print(check(controlled))

# %% [markdown] tags=["solution"]
# A typical mistake is to centre the control on its own sample mean. The values then vary less, and
# their mean is no better than before.


# %% tags=["solution"]
def mistaken(y, x, known):
    return controlled(y, x, x.mean())


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. What share of the variance is left? Compare it with the correlation.
# 2. Reach `rsenv.Estimate(precision={"wait": 0.02})` with no controls, with
#    `controls={"service": 1}`, and with `controls="streams"`. Why does the last do best?
# 3. *Antithetic* pairs run one day on the uniforms `u`, and another on `1 - u`. Compare the
#    variance of a pair's mean with that of two independent days.

# %% [markdown] tags=["solution"]
# **1.** One less the correlation's square.

# %% tags=["solution"]
left = np.var(controlled(wait, service, 1)) / np.var(wait)
print(f"{left:.2f}")

# %% [markdown] tags=["solution"]
# **2.** It also allows for the gaps between arrivals, and for the spread of both.

# %% tags=["solution"]
precise = rsenv.Estimate(precision={"wait": 0.02})
spent = [
    rsenv.Scenario(shop, precise, controls=controls).run(seed=1).replications
    for controls in (None, {"service": 1}, "streams")
]
print(spent)

# %% [markdown] tags=["solution"]
# **3.** A bad day is paired with a good one. That needs variates that rise with `u`, as in lab 3.

# %% tags=["solution"]
pairs = [
    [waits_from(-2 * np.log(own[0]), -np.log(own[1])).mean() for own in (u, 1 - u)]
    for u in np.random.default_rng(1).random((2000, 2, 100))
]
antithetic = np.mean(pairs, axis=1).var() / (np.var(pairs) / 2)
print(f"{antithetic:.2f}")
