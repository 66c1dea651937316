"""What `help` shows for the ready models.

It stands apart because a store with no `logic` table knows a model by a digest that covers its
own docstring. Editing those would make such a store's replications look stale.
"""

from rsenv.models._clinic import clinic
from rsenv.models._flow_line import flow_line
from rsenv.models._inventory import inventory
from rsenv.models._mmc import mmc

clinic.__doc__ = """\
One day of a walk-in clinic. A patient sees a nurse, then a doctor, in a bed.

Parameters
----------
env, streams
    Given by rsenv.
nurses, beds, doctors : int
    How many there are.

Returns
-------
dict
    `wait` (mean minutes in queues), `long_waits` (the share over 30 minutes), `cost` (staff and
    beds, with overtime), and `total_cost` (with 25 for each hour that patients wait).

Examples
--------
>>> system = rsenv.System(rsenv.models.clinic, {"nurses": 3, "beds": 6})
>>> sorted(rsenv.Scenario(system, rsenv.Estimate(n=2)).run(seed=1).outputs)
['cost', 'long_waits', 'total_cost', 'wait']
"""

flow_line.__doc__ = """\
Three stations in a line. A finished job blocks its station while the next is full.

Parameters
----------
env, streams
    Given by rsenv.
r1, r2, r3 : float
    The stations' rates. The first never runs out of work.
b2, b3 : int
    The jobs that the second and third hold, counting the one in service.
jobs, warm_up : int
    How many are measured, and how many come before those.

Returns
-------
dict
    The `throughput`. `flow_line.exact` gives that of the steady state.

Examples
--------
>>> round(rsenv.models.flow_line.exact(7, 7, 6, 8, 12)["throughput"], 3)
5.776
"""

inventory.__doc__ = """\
Thirty periods of the (s, S) inventory of Koenig and Law (1985).

Parameters
----------
env, streams
    Given by rsenv.
s, S : int
    Stock below `s` is ordered up to `S`, and arrives at once.

Returns
-------
dict
    The mean `cost` a period. `inventory.exact` gives its true mean.

Examples
--------
>>> round(rsenv.models.inventory.exact(s=18, S=53)["cost"], 3)
106.168
"""

mmc.__doc__ = """\
A queue with random arrivals, exponential service and several servers.

Parameters
----------
env, streams
    Given by rsenv.
servers : int
    How many there are.
arrival_rate, service_rate : float
    Customers in a unit of time. The second is for each server.
customers, warm_up : int
    How many are measured, and how many come before those.

Returns
-------
dict
    Their mean `wait` in the queue. `mmc.exact` gives that of the steady state.

Examples
--------
>>> round(rsenv.models.mmc.exact(servers=3)["wait"], 2)
4.44
"""
