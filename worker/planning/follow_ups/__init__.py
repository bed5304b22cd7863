"""From a plan to the request for the next: a what-if, a quote, or a later time. Nothing here searches."""
