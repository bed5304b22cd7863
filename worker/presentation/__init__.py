"""Plans and history on their way to people: `wording` for figures and text, `charts`, and `exports` for files."""
