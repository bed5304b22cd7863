"""The routes of live plants: `changes` writes to one, `questions` reads it, and `proposals` has quotes and what-ifs."""
