"""Random sets of systems whose true means, ratios and percentiles are known."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal, special, stats

import rsenv

KINDS = ["normal", "skewed", "rare loss", "count", "yes or no", "bounded", "constant", "steady"]
_SHARES = [0.44, 0.1, 0.1, 0.08, 0.1, 0.05, 0.07, 0.06]
_LOG_SD = 0.8  # of the skewed outputs, whose skewness is then 3.7
_LOG_SPREAD = math.sqrt(math.expm1(_LOG_SD**2) * math.exp(_LOG_SD**2))


VISITS, _STREAM_OF_VISITS = "visits", 9
LUCK = "luck"  # the sum of the first two outputs' standard normals, for a control variate


@dataclass
class Visits:
    """The denominator of ratios. Equal ones are the same for all systems on common numbers."""

    kind: str  # "normal", "count" with some days at 0, or "quiet or busy"
    means: np.ndarray
    equal: bool

    def values(self, system, z):
        mean = self.means[system]
        if self.kind == "count":
            return special.pdtr(np.arange(80), mean).searchsorted(special.ndtr(z)) * 1.0
        if self.kind == "quiet or busy":
            return mean * np.where(special.ndtr(z) < 0.1, 1, 0.2) / 0.28
        return mean * (1 + 0.25 * z)


def draw_visits(rng, k, equal):
    kind = str(rng.choice(["normal", "count", "quiet or busy"], p=[0.6, 0.2, 0.2]))
    spread = 0 if equal else rng.choice([0, 0.1, 0.4])
    return Visits(kind, 2.5 * np.exp(spread * rng.uniform(-1, 1, k)), equal)


@dataclass
class Output:
    """Each system's value is a function of two standard normals, which systems may share."""

    stream: int  # so that its values do not depend on its name, or on the other outputs
    kind: str
    sign: int  # 1 if more is better
    delta: float
    means: np.ndarray
    noise: np.ndarray  # a scale for each system; below 0, a skewed output's tail points down
    chance: float = 0.0  # of a rare loss
    losses: np.ndarray | None = None  # its size in each system
    per_visit: bool = False  # whether it is a total over visits, of which `means` are the ratios

    def values(self, system, z, w):
        mean, noise = self.means[system], self.noise[system]
        if self.kind == "skewed":
            return mean + noise * (np.exp(_LOG_SD * z) - math.exp(_LOG_SD**2 / 2)) / _LOG_SPREAD
        if self.kind == "count":
            return special.pdtr(np.arange(80), mean).searchsorted(special.ndtr(z)) * 1.0
        if self.kind == "yes or no":
            return (special.ndtr(z) < mean) * 1.0
        if self.kind == "bounded":
            return special.ndtr(z) ** (1 / mean - 1)
        if self.chance:
            mean = mean + self.losses[system] * ((special.ndtr(w) < self.chance) - self.chance)
        return mean + noise * z

    def percentiles(self, p):
        if self.kind == "count":
            return stats.poisson.ppf(p, self.means)
        z = special.ndtri(p) * np.sign(self.noise)
        return np.array([self.values(system, z[system], 0) for system in range(len(z))])

    def nearest_jump(self, p):
        """How near `p` is to a share at which some system's percentile jumps."""
        shares = special.pdtr(np.arange(80)[:, None], self.means)
        return np.abs(shares - p).min() if self.kind == "count" else np.inf

    @property
    def widest(self):
        """The largest standard deviation."""
        if self.kind in ("count", "yes or no", "bounded"):
            return math.sqrt(self.means.max()) if self.kind == "count" else 0.5
        loss = self.chance * (1 - self.chance) * self.losses**2 if self.chance else 0
        return math.sqrt((self.noise**2 + loss).max())


def _behind(rng, k):
    """How many deltas each system is from the best, in shuffled order."""
    patterns = [
        np.zeros(k),  # ties
        np.minimum(np.arange(k), 1) * 1.001,  # slippage
        np.append(0, rng.choice([0.02, 0.98, 1.02], k - 1)),  # near ties, and near delta
        np.append(0, rng.uniform(0, 5, k - 1)),
    ]
    return rng.permutation(patterns[rng.integers(len(patterns))])


def draw_output(rng, stream, k, kinds=None):
    kind = str(rng.choice(kinds) if kinds else rng.choice(KINDS, p=_SHARES))
    sign, behind = int(rng.choice([-1, 1])), _behind(rng, k)
    if kind in ("yes or no", "bounded", "count"):
        delta, least = [(0.1, 0.04), (0.1, 0.4), (0.3, 0.05), (1, 3)][
            rng.integers(2) + 2 * (kind == "count")
        ]
        steps = behind if sign < 0 else behind.max() - behind
        return Output(stream, kind, sign, delta, least + delta * steps, np.ones(k))
    delta = float(rng.choice([0.01, 1, 50]))
    noise = delta * rng.uniform(0.3, 3, k) * (kind not in ("constant", "steady"))
    output = Output(stream, kind, sign, delta, delta * (20 - sign * behind), noise)
    if kind == "skewed":
        output.noise *= rng.choice([-1, 1], k) if rng.random() < 0.5 else -sign
    if kind in ("rare loss", "steady"):
        output.chance = float(rng.choice([0.02, 0.1]))
        output.losses = -sign * delta * rng.choice([0, 0, 1.5, 6], k) / math.sqrt(output.chance)
    return output


@dataclass
class World:
    outputs: dict[str, Output]
    k: int
    correlation: float  # between systems, under common random numbers
    memory: float = 0.0  # the correlation of each recorded value with the last, as in one long run
    visits: Visits | None = None
    gives_luck: bool = False

    def _mix(self, shared, own):
        return math.sqrt(self.correlation) * shared + math.sqrt(1 - self.correlation) * own

    def _add(self, found, name, i, z, w):
        found[name] = self.outputs[name].values(i, z, w)
        if self.gives_luck and self.outputs[name].stream < 2:
            found[LUCK] = found.get(LUCK, 0) + z

    def _with_visits(self, found, i, shared, own):
        """`found`, with totals in place of what is per visit."""
        if self.visits is None:
            return found
        visits = self.visits.values(i, shared if self.visits.equal else own)
        for name, output in self.outputs.items():
            if output.per_visit:
                noise = found[name] - output.means[i]
                found[name] = output.means[i] * visits + noise * self.visits.means[i]
        return found | {VISITS: visits}

    def model(self, streams, i):
        found = {}
        for name, output in self.outputs.items():
            draws = streams[output.stream].standard_normal((self.k + 1, 2))
            self._add(found, name, i, *self._mix(draws[-1], draws[i]))
        found = {name: float(value) for name, value in found.items()}
        draws = streams[_STREAM_OF_VISITS].standard_normal(self.k + 1)
        return self._with_visits(found, i, draws[-1], self._mix(draws[-1], draws[i]))

    def model_of_rows(self, streams, i, within):
        """Each output as two rows that `within` reduces to its value, to the last bit."""
        rows = {"mean": (1, 1), "sum": (0.5, 0.5), "last": (0, 1)}[within]
        return {name: np.multiply(rows, own) for name, own in self.model(streams, i).items()}

    def simulated(self, within=None):
        model = partial(self.model_of_rows, within=within) if within else self.model
        return rsenv.grid(model, i=range(self.k))

    def recorded(self, seed, depth, crn, blocks=1):
        """More blocks of `depth` replications leave the first as it is."""
        data = {f"i={i}": {} for i in range(self.k)}
        for name, output in self.outputs.items():
            rng = np.random.default_rng([seed, output.stream])
            draws = np.concatenate(rng.standard_normal((blocks, self.k + 1, 2, depth)), axis=2)
            if self.memory:
                draws = signal.lfilter([math.sqrt(1 - self.memory**2)], [1, -self.memory], draws)
            for i, own in enumerate(data.values()):
                self._add(own, name, i, *(self._mix(draws[-1], draws[i]) if crn else draws[i]))
        if self.visits:
            rng = np.random.default_rng([seed, _STREAM_OF_VISITS])
            draws = np.concatenate(rng.standard_normal((blocks, self.k + 1, depth)), axis=1)
            for i, name in enumerate(data):
                both = (draws[-1], self._mix(draws[-1], draws[i])) if crn else (draws[i], draws[i])
                data[name] = self._with_visits(data[name], i, *both)
        return rsenv.recorded(data)
