# %% [markdown]
# # Lab 4. Fitting an input
#
# Someone timed 150 repairs, in hours. The model needs a distribution for them. These data are made
# up. It is tempting to use an exponential with their mean, so look at how that fits.

# %%
import numpy as np
from scipy import stats

repairs = np.random.default_rng(4).lognormal(0.5, 0.5, 150)
for share in (0.1, 0.5, 0.9, 0.99):
    seen, fitted = np.quantile(repairs, share), stats.expon(scale=repairs.mean()).ppf(share)
    print(f"{share:.0%} take under {seen:.1f} hours. The exponential says {fitted:.1f}.")

FAMILIES = [stats.expon, stats.gamma, stats.lognorm, stats.weibull_min]

# %% [markdown]
# ## Your part
#
# `family.fit(data, floc=0)` finds the parameters of greatest likelihood, for times that start at 0.
# `family(*parameters)` is then the fitted distribution, and its `logpdf(data).sum()` is the log
# likelihood. A family with more parameters always fits better, so charge for them, with Akaike's
# criterion: twice the number of fitted parameters, less twice the log likelihood.
#
# Write `best_fit`, which returns the fitted distribution with the lowest criterion.


# %% tags=["start"]
def best_fit(data):
    return None


# %% tags=["solution"]
def best_fit(data):
    def criterion(fitted):
        return 2 * (len(fitted.args) - 1) - 2 * fitted.logpdf(data).sum()

    return min((family(*family.fit(data, floc=0)) for family in FAMILIES), key=criterion)


# %%
def check(best_fit):
    if best_fit(repairs) is None:
        return "Not written yet."
    shares = np.arange(0.5, 200) / 200
    for truth in (stats.lognorm(0.8, 0, 3), stats.weibull_min(3, 0, 2), stats.expon(0, 5)):
        found = best_fit(truth.ppf(shares))
        if not hasattr(found, "dist"):
            return "Not yet: return the fitted distribution itself, as family(*parameters)."
        if found.support()[0] != 0:
            return "Not yet: the fit does not start at 0. Give floc=0."
        if found.dist.name != truth.dist.name and truth.dist.name == "expon":
            return "Not yet: exponential data got a larger family. Charge for each parameter."
        if found.dist.name != truth.dist.name:
            return f"Not yet: {truth.dist.name} data got {found.dist.name}. Is lower better?"
        if abs(found.mean() / truth.mean() - 1) > 0.02:
            return "Not yet: the family is right. Give it all the parameters fitted to `data`."
    nearly, barely_not = (best_fit(stats.weibull_min(c).ppf(shares)) for c in (1.065, 1.1))
    if nearly.dist.name != "expon" or barely_not.dist.name == "expon":
        return "Not yet: a close call goes wrong. Count both the parameters and the logs twice."
    return "Right."


print(check(best_fit))

# %% [markdown] tags=["solution"]
# A typical mistake is to go by the likelihood alone.


# %% tags=["solution"]
def mistaken(data):
    every = (family(*family.fit(data, floc=0)) for family in FAMILIES)
    return max(every, key=lambda fitted: fitted.logpdf(data).sum())


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Fit the repairs. Compare the fit's percentiles with the data's, as above.
# 2. One mechanic gets a repair every 2.5 hours, at random. The mean wait is then
#    `rate * E[S**2] / (2 * (1 - rate * E[S]))` for a repair time `S`. How wrong is the exponential?
# 3. `stats.kstest(repairs, fitted.cdf)` gives a large p. Why does that flatter the fit? Try
#    `stats.goodness_of_fit`.

# %% [markdown] tags=["solution"]
# **1 and 2.** The lognormal fits. The exponential has the same mean and far more spread, and
# overstates the wait by over half. A queue feels the spread as much as the mean.

# %% tags=["solution"]
fitted, waits = best_fit(repairs), []
for law in (fitted, stats.expon(scale=repairs.mean())):
    waits.append(0.4 * law.moment(2) / (2 * (1 - 0.4 * law.mean())))
print(fitted.dist.name, fitted.ppf([0.1, 0.5, 0.9, 0.99]).round(1), np.round(waits, 1))

# %% [markdown] tags=["solution"]
# **3.** The parameters were chosen to suit these very data, and that test takes them as given. This
# one fits again to each sample that it simulates.

# %% tags=["solution"]
tested = stats.goodness_of_fit(fitted.dist, repairs, known_params={"loc": 0}, n_mc_samples=300)
print(f"p = {tested.pvalue:.2f}")
