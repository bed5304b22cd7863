"""The limits of a live plant. Its open jobs and its machines have those of a shop."""

from datetime import timedelta

MAX_PLANTS = 1_000
MAX_BATCH_EVENTS = 10_000
MAX_EVENT_ID_LENGTH = 200
MAX_ORDER_JOBS = 5_000
MAX_QUOTE_JOBS = 1_000
MAX_WHAT_IF_EVENTS = 1_000
MAX_EXPORT_FILES = 10
# Past this, the oldest ones no longer wait for their job or order. They stay in the trail.
MAX_UNMATCHED_EVENTS = 10_000
# Of a plant's conflicts, decisions and unmatched events, so many of each are listed.
MAX_LISTED = 500

EVENT_YEARS = range(1990, 2180)
# By the wall clock, an event that is no further ahead than this counts as now.
CLOCK_SKEW = timedelta(minutes=5)
# By the events' clock, time never goes back. So one mistyped year must not move it.
MAX_CLOCK_STEP = timedelta(days=3_653)
