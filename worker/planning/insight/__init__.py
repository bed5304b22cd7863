"""What a finished plan shows when it is read beside its request: the load, and what each order waited for.

Nothing here searches. `timeline` puts a plan of any kind into clock time, and the other modules work on that.
"""
