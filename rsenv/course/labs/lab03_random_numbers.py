# %% [markdown]
# # Lab 3. Random numbers, and variates from them
#
# A generator is a rule that makes each number from the last. This one is a linear congruential
# generator. Its numbers pass a test of being uniform between 0 and 1.

# %%
import numpy as np
from scipy import stats


def congruential(n, multiplier, modulus, state=1):
    numbers = []
    for _ in range(n):
        state = multiplier * state % modulus
        numbers.append(state / modulus)
    return np.array(numbers)


numbers = congruential(3000, multiplier=65539, modulus=2**31)
print(f"The test of uniformity has p = {stats.kstest(numbers, 'uniform').pvalue:.2f}.")

# %% [markdown]
# ## Your part
#
# A model needs *variates*: draws from other distributions. If `F` is the distribution function and
# `u` is uniform, the `x` that solves `F(x) = u` has the distribution `F`.
#
# A bearing's life in hours has `F(x) = 1 - exp(-(x / scale)**shape)`, which is Weibull's. Solve for
# `x`, and write `life` for one number `u`.


# %% tags=["start"]
def life(u, shape, scale):
    return None


# %% tags=["solution"]
def life(u, shape, scale):
    return scale * (-np.log(1 - u)) ** (1 / shape)


# %%
def check(life):
    if life(0.5, 2, 100) is None:
        return "Not written yet."
    uniforms = np.linspace(0.01, 0.99, 50)
    for shape, scale in ((1, 1), (1, 100), (2.5, 100)):
        shares = stats.weibull_min(shape, scale=scale).cdf(
            [life(u, shape, scale) for u in uniforms]
        )
        if np.allclose(shares, 1 - uniforms):
            return "Not yet: that solves F(x) = 1 - u. It has the right law, but must rise with u."
        if not np.allclose(shares, uniforms):
            part = "logarithm" if scale == 1 else "scale" if shape == 1 else "power"
            return f"Not yet: F(x) is not u at shape {shape} and scale {scale}. Look at the {part}."
    return "Right."


print(check(life))

# %% [markdown] tags=["solution"]
# A typical mistake is to raise to the power, and not to take the root.


# %% tags=["solution"]
def mistaken(u, shape, scale):
    return scale * (-np.log(1 - u)) ** shape


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Draw 2,000 lives from `np.random.default_rng(1).random`, and test them with `stats.kstest`.
# 2. For each three successive `numbers` a, b and c, work out `9 * a - 6 * b + c`. What do you see,
#    and what would that do to a model that takes three numbers for each customer?
# 3. An order is for 1, 2 or 5 items, with chances 0.5, 0.3 and 0.2. Invert that distribution.

# %% [markdown] tags=["solution"]
# **1.** They pass.

# %% tags=["solution"]
uniforms = np.random.default_rng(1).random(2000)
fit = stats.kstest(life(uniforms, 2.5, 100), stats.weibull_min(2.5, scale=100).cdf)
print(f"p = {fit.pvalue:.2f}")

# %% [markdown] tags=["solution"]
# **2.** It is always a whole number, so the triples lie on 15 planes, and most combinations never
# occur. This generator, RANDU, was in wide use. Uniform is not the same as independent.

# %% tags=["solution"]
planes = np.unique((9 * numbers[:-2] - 6 * numbers[1:-1] + numbers[2:]).round(6))
print(planes)

# %% [markdown] tags=["solution"]
# **3.** Take the first value whose cumulative chance reaches `u`.

# %% tags=["solution"]
orders = np.array([1, 2, 5])[np.searchsorted([0.5, 0.8, 1], uniforms)]
print(f"The mean is {orders.mean():.2f}, for a true 2.1.")
