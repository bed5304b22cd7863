"""Plans and history on their way to people.

`wording` and `figures` format single values. `plan_text` words whole plans, through the class in `kinds` that suits
each. `charts` (by `gantt` or `lanes`) and `curve_chart` draw, and `exports` and `work_lists` write files. A shop's
pages have `answers`, `board`, and the other `_text` modules for its orders, load, work lists and changes.
"""
