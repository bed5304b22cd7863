"""The pages of live plants.

| Module | Serves |
|---|---|
| `home` | The list of plants; making the sample, or a plant of a stored request |
| `setting_up`, `set_up_form` | A new plant from its first export, and another recipe for one that exists |
| `exports` | The daily export, and what it would change |
| `views` | The plant's page, its orders, machines, board and delivery |
| `actions` | Every button that reports or decides. Each sends one event, so that it overwrites nobody's change |
| `quotes`, `what_ifs` | Their forms and their answers |
| `common` | The frame of a plant's page, and a refused form's way back to it |
"""
