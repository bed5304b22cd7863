"""Every operation on a live plant. Whatever takes a plant's name raises `NotFound` if there is none.

| Module | Offers |
|---|---|
| `lifecycle` | Make a plant, replace its settings, close and reopen it |
| `reporting` | Take events from any door. `recording` decides what becomes of each, for all that write events |
| `imports` | Take an export |
| `questions` | The plant, its next jobs, work lists, orders, machines, deliveries and trail |
| `quotes`, `what_ifs` | Make them, and take them up |
| `searching`, `keeping` | What workers do: open searches, note how dates moved, and take snapshots |
| `views` | The state and the forecast as of now, which each process keeps and brings up to date by `replaying` |
| `verifying`, `files` | Rebuild a plant and compare; write it to a file, and read it into another store |
| `monitoring` | Figures for `status` and the metrics |
| `attention`, `board`, `remedies` | For the pages: what needs a decision, the board, and what would help an order |
| `trying` | The forecast with one more event, which is not stored |
| `setting_up`, `sample` | Make a plant from the pages: from a form, from a stored request, or with a made-up history |
| `heads` | A plant's row by its name, and its clock |

Writing an event works out nothing, and asking a question writes nothing.
"""
