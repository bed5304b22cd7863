"""A live plant, from its events to its answers. Nothing here does any I/O.

    events ──folding──► state ──situation──► model, floor, decisions ──make_request──► request ──► search
                                                                                          │
                                          the current plan's sequence, placed from now ◄──┘
                                              forecast ──► risk, dispatching, quoting, answers

| Module | Subject |
|---|---|
| `state`, `frame` | What a plant knows; and what follows from its settings, such as its machines' hours |
| `folding` | One event's effect on the state. `ordering`, `reporting` and `deciding` have the rules of each kind |
| `retiring` | Which orders a snapshot may leave out, and which ones an event needs back |
| `working_time`, `endings` | What is left of a running job; when an order has ended, and how that counts |
| `exports` | An export as events |
| `learning` | Each machine's pace and scatter |
| `situation`, `conflicts` | The state as a shop at one moment, and what does not fit |
| `forecast`, `contents`, `gaps` | The sequence placed from now, with new orders put into its gaps |
| `searching`, `comparing` | The request for a search; the orders that gain and lose by a what-if |
| `risk` | Safe dates and chances |
| `dispatching`, `quoting` | What to start now; the dates to offer for a new order |
| `order_answers`, `machine_answers` | The forecast and the state in the contract's terms |

Times are instants, as in `worker.planning.instants`, unless they are durations, which are in the plant's unit.
"""
