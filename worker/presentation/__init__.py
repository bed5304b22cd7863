"""Plans and history on their way to people.

`wording` formats single values, `plan_text` whole plans, `gantt` and `curve_chart` draw, and `exports` writes files.
"""
