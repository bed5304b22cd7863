"""The search for a shop's plan: arrays in, the best plan found and a lower bound out. docs/search.md explains it.

| Module | Job |
|---|---|
| `data` | The problem data, which never change, and a plan, which does |
| `rules` | What a job waits for, takes and holds. No other module spells out a rule |
| `hours`, `pools` | When a machine is open, and how much of a pool is free |
| `serial_schedule` | From a sequence of jobs to their times |
| `objective`, `balance` | From those times to the figures, and the ranking of plans by them |
| `search`, `incumbent`, `stopping` | The order of the stages, the best plan so far, and how long they go on |
| `time_windows`, `capacity`, `setups`, `heaps`, `randomness` | What several stages share |
| `compiling` | Has all kernels compiled before a search begins |

| Folder | Job |
|---|---|
| `first_plans` | Plans to start from: by priority rules, or from an earlier plan |
| `lagrangian` | Prices for machines and pools, and dispatching by what the orders choose at those prices |
| `tabu` | Tabu search for the worst cost, in a simpler shop |
| `local_search` | Small changes to a plan, and their incremental evaluation |
| `annealing` | Simulated annealing with those changes |
| `postprocessing` | The last touches, which settle ties |
| `bound` | The cost that no plan stays below |
| `jit` | Numba |

The inner loops are plain Python functions that are marked as kernels. Only a search has them compiled, so a planner's
own plan is placed by the same code without Numba.
"""
