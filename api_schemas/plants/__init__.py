"""The contract of a live plant.

| Module | Holds |
|---|---|
| `settings`, `events` | What a plant is told |
| `event_rules` | From what was sent to a valid event, or to all that is wrong with it |
| `queries`, `answers` | What it is asked, and what it says |
| `proposals` | Quotes and what-ifs, both ways |
| `limits` | Its sizes |
"""
