"""Each job has a deadline, and costs its tardiness.

`sequence` puts the jobs in order of deadline, which is best whatever their times. `fractional` or `whole`
gives them their resources, `overdue` keeps one late job from making the others late, and `proof` bounds what any
other plan could do. `solve` holds these together.
"""
