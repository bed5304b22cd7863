"""Live plants in the store.

| Module | Subject |
|---|---|
| `tables` | The schema and its typed rows |
| `heads` | Each plant's one mutable row: its version, settings, clock, current plan and open search |
| `trail` | Its events, which are the truth. All else can be rebuilt from them or searched for again |
| `snapshots` | Its state at points of the trail, and the orders that had ended by then |
| `searches` | Opening a search, and the compare-and-swap that makes its plan the current one |
| `proposals`, `dates` | Quotes and what-ifs; how each order's dates moved |

Whoever changes anything of a plant first locks its head. So a plant's events are numbered without gaps, in the order of
their commits, and a reader that has seen version n needs only the events after n.
"""
