"""From a cell to its value: a number, a date or a duration."""
