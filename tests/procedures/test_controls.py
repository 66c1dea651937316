"""Control variates, declared and found."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from support import decisions, holds, shuffled

import rsenv
from rsenv.analysis.controlled import Controlled
from rsenv.theory import regression


def shop(rng, level, swing=3.0, noise=1.0, rate=50):
    """Its mean cost is `level`. Custom moves that by `swing` for each standard deviation."""
    customers = rng.poisson(rate)
    own = rng.normal(size=8)[round(7 * level) % 8]
    cost = level + swing * (customers - rate) / math.sqrt(rate) + noise * own
    return {"cost": cost, "customers": customers}


SHOPS = [
    rsenv.System(shop, {"level": level, "swing": swing}, name)
    for name, level, swing in (("a", 0.4, 6), ("b", 0, -2), ("c", 3, 1))
]
BOTH = pytest.mark.parametrize(
    "controls", ["streams", {"customers": 50}], ids=["found", "declared"]
)


def pick(controls, procedure=None, **settings):
    procedure = procedure or rsenv.Champion(delta=0.5)
    return rsenv.Scenario(SHOPS, procedure, minimize="cost", controls=controls, **settings)


def test_a_fixed_sample_gives_the_textbooks_interval():
    rng = np.random.default_rng(3)
    x = rng.normal(7, 2, 400)
    y = 10 + x + rng.normal(size=400)
    systems = rsenv.recorded({"a": {"y": y, "x": x}})
    found = rsenv.Scenario(systems, rsenv.Estimate(), controls={"x": 7}).run().interval("a", "y")
    line = stats.linregress(x - 7, y)
    radius = stats.t.ppf(0.975, 398) * line.intercept_stderr
    assert found.estimate == pytest.approx(line.intercept)
    assert radius <= min(found.high - found.estimate, found.estimate - found.low) * (1 + 1e-9)
    assert found.high - found.low < 2.1 * radius  # the guards may widen it a little


@BOTH
def test_they_save_replications_and_say_so(controls):
    result, plain = pick(controls, baseline="a").run(seed=1), pick(None).run(seed=1)
    assert result.best == "b" and result.terms.proved and not result.warnings
    assert result.replications < plain.replications / 4
    said = json.loads(result.to_json())["controls"]
    assert said["variance_left"] < 0.1 and said["width_left"] < 0.7
    assert said["replications_without"] is None  # a plain run may stop on wider ranges
    assert "% of the variance out of the closest differences in cost" in " ".join(
        str(result).split()
    )
    assert "linear function of the control variates" in result.guarantee
    assert ("the mean of customers is 50" in result.guarantee) == (controls != "streams")
    assert result.means["b"] == result.interval("b").estimate == result.to_pandas()["mean"]["b"]
    assert rsenv.load(result.save("a.rsenv")).details == result.details
    assert json.loads(plain.to_json())["controls"] is None


def test_the_model_draws_the_same_numbers():
    rows = [
        pick(controls, rsenv.Estimate(n=30)).run(seed=4).to_pandas(replications=True)
        for controls in (None, "streams")
    ]
    assert rows[0].equals(rows[1])


def slippage(procedure, runs, correlation):
    means, sds = shuffled(2, [0, 1.001, 1.001, 1.001], [6, 1, 3, 9])
    wrong = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        luck, noise = (rng.normal(size=(5, 1500)) for _ in range(2))
        luck = math.sqrt(correlation) * luck[4] + math.sqrt(1 - correlation) * luck[:4]
        costs = means[:, None] + sds[:, None] * (0.8 * luck + 0.6 * noise[:4])
        data = {str(i): {"cost": costs[i], "luck": luck[i]} for i in range(4)}
        scenario = rsenv.Scenario(
            rsenv.recorded(data),
            procedure,
            minimize="cost",
            controls={"luck": 0},
            crn=correlation > 0,
        )
        wrong.append(means[int(scenario.run(seed=seed).best)] > 1)
    return 1 - np.mean(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 1])
def test_the_pick_is_good_at_slippage(correlation):
    assert holds(slippage(rsenv.Champion(delta=1, alpha=0.1), 80, correlation), 0.9, 80)


@pytest.mark.slow
def test_control_bounds_that_are_too_narrow(monkeypatch):
    monkeypatch.setattr(Controlled, "_radii", lambda own, error, fits, *_: 0 * fits.sds)
    assert not holds(slippage(rsenv.Champion(delta=1, alpha=0.1, rare=None), 120, 1), 0.9, 120)


def congested(streams):
    """Convex in its draws, and skewed. Its mean is exp(0.18)."""
    return math.exp(0.6 * streams["load"].normal(size=9).sum() / 3)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", [rsenv.Estimate(n=100), rsenv.Estimate(precision=0.05)])
def test_intervals_cover_a_skewed_output(procedure):
    scenario = rsenv.Scenario(rsenv.System(congested), procedure, controls="streams")
    study = scenario.study(200, seed=1, truth=[math.exp(0.18)])
    assert holds(study.pgs, 0.95, 200)


def test_a_limit_is_judged_with_them():
    limit = [rsenv.Constraint("cost", at_most=0.2, tolerance=0.15)]
    systems = rsenv.grid(shop, level=[0, 0.4])
    result, plain = (
        rsenv.Scenario(
            systems, rsenv.AKPlus(delta=0.1), maximize="level", subject_to=limit, controls=controls
        ).run(seed=1)
        for controls in ("streams", None)
    )
    assert result.best == "level=0" and result.replications < plain.replications / 2


def test_a_wrong_mean_stops_the_run_and_a_doubtful_one_voids_the_proof():
    with pytest.raises(rsenv.InputError, match=r"gives customers a mean of 40, but in .* averages"):
        pick({"customers": 40}).run(seed=1)
    x = np.random.default_rng(1).permutation(stats.norm.ppf(np.arange(0.5, 400) / 400))
    data = rsenv.recorded({"a": {"y": 2 * x + np.random.default_rng(2).normal(size=400), "x": x}})
    result = rsenv.Scenario(data, rsenv.Estimate(), controls={"x": 0.18}).run()
    assert (
        "speak against its having the declared mean" in result.warnings[0]
        and not result.terms.proved
    )


def test_a_mean_that_differs_between_systems_is_derived():
    scenario = rsenv.Scenario(
        rsenv.grid(shop, level=0, rate=[20, 80]),
        rsenv.Estimate(precision={"cost": 0.2}),
        derive={"extra": lambda customers, rate: customers - rate},
        controls={"extra": 0},
    )
    assert scenario.run(seed=1).replications < 400


def test_what_if_does_not_carry_a_declared_mean_over():
    (busier,) = (
        pick({"customers": 50}, rsenv.Champion(delta=3)).what_if({"rate": [51]}, seed=1).results
    )
    assert "customers is 50" not in busier.guarantee


def test_many_streams_leave_degrees_of_freedom():
    def crowd(streams):
        return (
            sum(streams["customer", n].normal() for n in range(300))
            + streams["x"].standard_cauchy() % 9
        )

    result = rsenv.Scenario(rsenv.System(crowd), rsenv.Estimate(n=60), controls="streams").run(
        seed=1
    )
    said = json.loads(result.to_json())["controls"]
    assert len(said["names"]) == 9 and said["variance_left"] < 0.1


def test_one_rng_for_opposite_purposes_gives_two_controls():
    def queue(rng):
        return rng.exponential(1, 50).sum() - rng.exponential(1, 50).sum() + rng.standard_t(9)

    result = rsenv.Scenario(rsenv.System(queue), rsenv.Estimate(n=60), controls="streams").run(
        seed=1
    )
    assert json.loads(result.to_json())["controls"]["variance_left"] < 0.05


def test_a_model_with_generators_of_its_own_is_told():
    systems = rsenv.grid(lambda seed, x: np.random.default_rng(seed).normal(x, 1 + x), x=[0, 1])
    result, plain = (
        rsenv.Scenario(systems, rsenv.Champion(delta=0.3), minimize=True, controls=own).run(seed=1)
        for own in ("streams", None)
    )
    assert "No control variate was found" in str(result) and decisions(result) == decisions(plain)


@pytest.mark.slow
@BOTH
def test_workers_and_a_store_change_nothing(controls):
    alone = pick(controls).run(seed=1)
    pick(None, rsenv.Champion(delta=3)).run(seed=1, store="runs.db")
    first = pick(controls).run(seed=1, workers=2, store="runs.db")
    again = pick(controls).run(seed=1, store="runs.db")
    assert (alone.counts, alone.means) == (first.counts, first.means) == (again.counts, again.means)
    assert bool(first.warnings) == (controls == "streams") and not again.warnings
    assert again._found.workings.reused >= again.replications
    assert "#" not in repr(rsenv.recorded("runs.db"))


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: pick(True), "controls is 'streams', or gives the known means"),
        (lambda: pick({"customers": "many"}), "known mean of customers"),
        (lambda: pick("streams", rsenv.KN(delta=1)), "KN makes no use of controls"),
        (lambda: pick({"cost": 0}), "is what the run is to find out"),
        (lambda: pick("streams", bounds={"cost": (-99, 99)}), "a mean that is taken for normal"),
        (lambda: pick({"custom": 50}).run(seed=1), "no output named 'custom'"),
        (
            lambda: rsenv.Scenario(rsenv.normal([1], 1), rsenv.Estimate(n=5), controls="streams"),
            "these systems have no model",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(rsenv.InputError, match=message):
        make()


def test_a_ratio_keeps_its_plain_estimate():
    def till(rng):
        customers = rng.poisson(20)
        return {"takings": 5 * customers + rng.normal(), "customers": customers}

    ratio = rsenv.Ratio("takings", "customers")
    found, plain = (
        rsenv.Scenario(rsenv.System(till, name="a"), rsenv.Estimate(n=40), controls=own).run(seed=2)
        for own in ({"customers": 20}, None)
    )
    assert found.interval("a", ratio) == plain.interval("a", ratio)


def test_a_plain_stage_does_not_swamp_the_controlled_estimate():
    systems = rsenv.grid(shop, level=[0, 1], swing=30)
    procedure = rsenv.Chain(rsenv.STTB(n=20, delta=5), rsenv.Champion(delta=0.5))
    result = rsenv.Scenario(systems, procedure, minimize="cost", controls="streams").run(seed=1)
    estimate, low, high = result.interval(result.best)
    assert low < estimate < high and abs(estimate) < 1


def test_a_difference_that_never_varies_has_an_interval():
    systems = rsenv.grid(lambda rng, a: a + rng.normal() + rng.standard_t(5), a=[0.1, 0.7])
    result = rsenv.Scenario(systems, rsenv.Estimate(n=30), controls="streams").run(seed=1)
    assert -9 < result.compare("a=0.1", "a=0.7").low < -0.6


def test_a_first_stage_that_is_too_small_is_named():
    procedure = rsenv.Estimate(precision={"cost": 1}, n0=5, rare=None)
    result = pick({"customers": 50}, procedure).run(seed=1)
    assert "Give Estimate n0=15" in " ".join(str(result).split())


def overtime(rng, plan):
    """Linear in demand but on one day in ten. The means are 100.91 and 100.5."""
    demand, noise = rng.normal(100, 10), 0.05 * rng.standard_t(30, 2)
    costs = 2 * demand - 100 + 2 * max(demand - 113, 0), demand + 0.5
    return {"cost": costs[plan] + noise[plan], "demand": demand}


@pytest.mark.slow
@pytest.mark.parametrize("bend", [regression._BEND, 0], ids=["guarded", "control"])
def test_a_cost_that_bends_where_the_control_has_seldom_been(bend, monkeypatch):
    monkeypatch.setattr(regression, "_BEND", bend)
    scenario = rsenv.Scenario(
        rsenv.grid(overtime, plan=[0, 1]),
        rsenv.Champion(delta=0.4),
        minimize="cost",
        controls={"demand": 100},
    )
    assert holds(scenario.study(100, seed=1, truth=[100.91, 100.5]).pgs, 0.95, 100) == bool(bend)


def test_a_mean_that_is_wrong_for_a_later_system_is_doubted():
    def day(rng, more):
        demand = rng.normal(100 + more, 10)
        return {"cost": demand + rng.normal(), "demand": demand}

    scenario = rsenv.Scenario(
        rsenv.grid(day, more=[0, 2]), rsenv.Estimate(n=40), controls={"demand": 100}
    )
    assert not scenario.run(seed=1).terms.proved


def test_a_renamed_model_resumes_with_the_same_controls():
    def before(rng, k):
        return rng.poisson(100) * (1 + 0.2 * k) - 19.7 * k + rng.normal(size=4)[k]

    def after(rng, k):
        return rng.poisson(100) * (1 + 0.2 * k) - 19.7 * k + rng.normal(size=4)[k]

    def run(model, **options):
        systems, procedure = rsenv.grid(model, k=range(4)), rsenv.Champion(delta=0.3)
        return rsenv.Scenario(systems, procedure, minimize=True, controls="streams").run(
            seed=1, **options
        )

    run(before, store="runs.db", max_replications=80)
    assert run(after, store="runs.db").means == run(after).means


def test_the_saving_is_that_on_the_output_that_gains_most():
    def day(rng):
        demand = rng.normal(100, 10)
        return {"cost": rng.normal(), "wait": demand / 5 + rng.normal(0, 0.1), "demand": demand}

    procedure = rsenv.Estimate(precision={"cost": 1, "wait": 0.1})
    result = rsenv.Scenario(rsenv.System(day), procedure, controls={"demand": 100}).run(seed=1)
    assert json.loads(result.to_json())["controls"]["output"] == "wait"


def test_a_perfect_control_leaves_a_range_and_a_fixed_sample_has_its_worth():
    dice = rsenv.System(lambda rng: 1.0 * rng.integers(1, 7, 20).sum(), name="dice")
    result = rsenv.Scenario(dice, rsenv.Estimate(n=40), controls="streams").run(seed=1)
    plain = rsenv.Scenario(dice, rsenv.Estimate(n=40)).run(seed=1).interval("dice")
    own, said = result.interval("dice"), json.loads(result.to_json())["controls"]
    assert own.low < 70 < own.high
    worth = ((plain.high - plain.low) / (own.high - own.low)) ** 2
    assert worth > 1.2 and said["replications_without"] == pytest.approx(40 * worth, abs=1)


def test_a_run_that_skewed_residuals_prolonged_says_so():
    system = rsenv.System(lambda rng: np.exp(rng.normal()) + rng.normal(0, 0.2))
    costlier = 0
    for seed in range(12):
        plain, controlled = (
            rsenv.Scenario(system, rsenv.Estimate(precision=0.3), controls=own).run(seed=seed)
            for own in (None, "streams")
        )
        if controlled.replications > 2 * plain.replications:
            costlier += 1
            assert "may be shorter without them" in " ".join(str(controlled).split())
    assert costlier


def test_skewed_residuals_get_no_blame_where_the_controls_saved_much():
    def shop(rng):
        customers = rng.poisson(200)
        return {"cost": customers**2 / 300, "customers": customers}

    procedure = rsenv.Estimate(precision={"cost": 1})
    for seed in range(5):
        plain, controlled = (
            rsenv.Scenario(rsenv.System(shop), procedure, controls=own).run(seed=seed)
            for own in (None, {"customers": 200})
        )
        assert controlled.replications < plain.replications
        assert "shorter without" not in " ".join(controlled.warnings)
