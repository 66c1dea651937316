"""A user's procedure declares what it is. That is checked, and earns what built-ins have."""

import json

import numpy as np
import pytest
from scipy import stats

import rsenv
from rsenv import InputError, Scenario

Traits = rsenv.Procedure.Traits
SYSTEMS = rsenv.normal([0, 0.3, 5], 1)


def own(promise=None, keep=1, **attributes):
    def control(self, stage):
        yield stage.sample(stage.alive, 20)
        stage.keep(np.argsort(-stage.means)[:keep])
        return promise

    return type("Mine", (rsenv.Procedure,), {"control": control, **attributes})()


def confidence(procedure):
    result = Scenario(SYSTEMS, procedure, maximize=True).run(seed=1)
    return json.loads(result.to_json())["confidence"]


def test_an_attribute_named_alpha_is_the_procedures_own_business():
    assert confidence(own(alpha=0.5)) == confidence(own(alpha="small")) == 0.95
    assert confidence(own(alpha=0.01)) == 0.99
    assert confidence(own(alpha=0.5, traits=Traits(alpha=0.2))) == 0.8
    assert confidence(own(rsenv.Guarantee("good", 0.99, 1))) == 0.99


def test_with_traits_no_other_attribute_is_read():
    procedure = own(delta=0.7, budget=20, traits=Traits())
    study = Scenario(SYSTEMS, procedure, maximize=True).study(2, seed=1)
    assert study.delta == 0 and study.curve.budgets[-1] == 60


@pytest.mark.parametrize("delta, read", [(0.7, 0.7), ("wide", 0), (-1.0, 0)])
def test_without_traits_a_study_still_takes_delta_and_budget(delta, read):
    scenario = Scenario(SYSTEMS, own(delta=delta, budget=80, role="budget"), maximize=True)
    study = scenario.study(2, seed=1, paths=True)
    assert study.delta == read and study.curve.budgets[-1] == 80


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: own(role="selcet"), "Mine's role must be one of 'select'.*'selcet'"),
        (lambda: own(traits={"role": "top"}), "must be a Procedure.Traits"),
        (lambda: own(traits=Traits(sizes="fix")), "sizes must be one of"),
        (lambda: own(traits=Traits(alpha=0.9)), "alpha must be from"),
        (lambda: own(traits=Traits(supports_crn="yes")), "True or False"),
    ],
)
def test_a_wrong_declaration_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        Scenario(SYSTEMS, make(), maximize=True)


def test_attributes_that_only_share_a_name_with_a_trait_stop_nothing():
    chain = rsenv.Chain(own(keep=2, role="screen", m=5, traits=["tall"]), own(m=10))
    assert Scenario(SYSTEMS, chain, maximize=True).run(seed=1).best == "3"


def test_a_fixed_sample_earns_students_ranges():
    data = np.random.default_rng(1).normal(size=(2, 20))
    systems = rsenv.recorded(dict(zip("ab", data, strict=True)))
    fixed, free = (
        Scenario(
            systems, own(traits=Traits(sizes=sizes, supports_crn=True)), maximize=True, crn=True
        )
        .run()
        .compare("a", "b")
        for sizes in ("fixed", "any")
    )
    assert fixed[1:] == pytest.approx(stats.ttest_rel(*data).confidence_interval())
    assert free.low < fixed.low and fixed.high < free.high


@pytest.mark.parametrize("declared", ["by attribute", "by traits"])
@pytest.mark.parametrize("role", ["select", "budget", "screen", "top", "front", "estimate"])
def test_each_role_can_be_run_printed_and_studied(role, declared):
    declaration = {"role": role} if declared == "by attribute" else {"traits": Traits(role=role)}
    procedure = own(keep=3 if role == "estimate" else 2, **declaration)
    systems = rsenv.normal({"x": [0, 4, 9], "y": [0, 9, 4]}, 1)
    scenario = Scenario(systems, procedure, maximize=["x", "y"] if role == "front" else "x")
    assert procedure.role == role and "No guarantee" in str(scenario.run(seed=1))
    assert scenario.study(3, seed=1).pgs > 0.7


def test_a_subclass_of_a_built_in_may_still_set_the_four_attributes():
    class Independent(rsenv.KN):
        supports_crn = False

    systems = rsenv.normal([0, 5], 1, correlation=0.5)
    for kind, common in ((rsenv.KN, True), (Independent, False)):
        text = str(Scenario(systems, kind(delta=1), maximize=True).run(seed=1))
        assert ("common random numbers" in " ".join(text.split())) == common == kind.supports_crn


def test_the_four_attributes_can_be_read_from_a_class_or_a_procedure():
    assert (rsenv.STTB.role, rsenv.TopM.role, rsenv.Pareto.role) == ("screen", "top", "front")
    assert rsenv.AKPlus.constrained is True and rsenv.DivideAndConquer.supports_crn is False
    assert rsenv.Champion(delta=1, stop_after=99).role == "screen"
    assert rsenv.Chain(rsenv.Feasibility(), rsenv.Rinott(delta=1)).constrained is True
