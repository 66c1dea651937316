# %% [markdown]
# # Lab 1. The event list, by hand
#
# A discrete-event simulation keeps a clock, a state, and a list of the events that are still to
# come. It takes the earliest off the list, moves the clock to it, and changes the state. That may
# put new events on the list. Nothing happens between events, so no time is spent on it.
#
# Five customers come to one desk, and are served in the order in which they came.

# %%
import heapq

ARRIVALS = [1, 2, 4, 11, 12]
SERVICES = [4, 2, 1, 3, 1]

events = []
for customer, time in enumerate(ARRIVALS):
    heapq.heappush(events, (time, "arrival", customer))
print("The first event is", heapq.heappop(events))

# %% [markdown]
# ## Your part
#
# First do it on paper. Write a row for each event, with the clock, who is being served, who is in
# the queue, and the event list. Then write `waits`, which does the same for any customers. It
# returns a list of how long each one stood in the queue before their service began.


# %% tags=["start"]
def waits(arrivals, services):
    # Put the arrivals on the list. Then, until it is empty, take off the earliest event:
    # an arrival joins the queue, and a departure frees the desk.
    # If the desk is free and someone is waiting, start their service, and list their departure.
    return None


# %% tags=["solution"]
def waits(arrivals, services):
    events = [(time, "arrival", customer) for customer, time in enumerate(arrivals)]
    heapq.heapify(events)
    queue, busy, waited = [], False, [0] * len(arrivals)
    while events:
        clock, kind, customer = heapq.heappop(events)
        if kind == "arrival":
            queue.append(customer)
        else:
            busy = False
        if queue and not busy:
            customer, busy = queue.pop(0), True
            waited[customer] = clock - arrivals[customer]
            heapq.heappush(events, (clock + services[customer], "departure", customer))
    return waited


# %%
def check(waits):
    found = waits(ARRIVALS, SERVICES)
    if found is None:
        return "Not written yet."
    if isinstance(found, dict):
        return "Not yet: return a list, with the first customer's wait first."
    if list(found) == [4, 5, 4, 3, 3]:
        return "Not yet: those are the times in the system. A wait ends when service begins."
    if list(found) == [0, 4, 1, 0, 2]:
        return "Not yet: the newest customer was served first. Take from the front of the queue."
    if list(found) != [0, 3, 3, 0, 2]:
        return f"Not yet: you have {found}. Print each event, and compare that with your table."
    if list(waits([1, 2], [3, 1])) != [0, 2]:
        return "Not yet: it fails on other customers. Use the arguments, not ARRIVALS and SERVICES."
    if list(waits([0, 0, 3, 9], [2, 1, 1, 5])) != [0, 2, 0, 0]:
        return "Not yet: it fails when events tie. Try two arrivals at 0, or one at a departure."
    return "Right."


print(check(waits))

# %% [markdown] tags=["solution"]
# A typical mistake is to note the wait at the departure.


# %% tags=["solution"]
def mistaken(arrivals, services):
    return [
        wait + service for wait, service in zip(waits(arrivals, services), services, strict=True)
    ]


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Draw the queue's length over time. How does the area under it compare with the sum of the
#    waits, and why?
# 2. With one desk no list is needed: each wait follows from the one before. Find that rule.
# 3. What would you have to change for two desks? Would the rule of exercise 2 survive?

# %% [markdown] tags=["solution"]
# **1.** Both are 8. Each waiting customer adds 1 to the height for as long as they wait.
#
# **2.** Add the last customer's wait and service, and take off the time since they came. That is
# Lindley's recursion.

# %% tags=["solution"]
recursion = [0]
for last in range(len(ARRIVALS) - 1):
    gap = ARRIVALS[last + 1] - ARRIVALS[last]
    recursion.append(max(recursion[-1] + SERVICES[last] - gap, 0))
print(recursion)

# %% [markdown] tags=["solution"]
# **3.** `busy` becomes a count. The rule fails, since the next desk to come free need not be that
# of the last customer. The event list needs no such insight, which is why it is used.
