"""The best of 6,950 reorder policies: search for a short list, then certify it."""

import rsenv
from rsenv.models import inventory

policies = rsenv.grid(inventory, s=range(1, 101), S=range(1, 121)).where(lambda s, S: s < S)

scenario = rsenv.Scenario(
    policies,
    rsenv.Chain(rsenv.Search(budget=2000), rsenv.Champion(delta=0.25)),
    minimize="cost",
    baseline={"s": 40, "S": 100},
)
