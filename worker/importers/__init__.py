"""Files in. `json_files` splits JSON into requests, and the rest reads job lists, in five stages:

    formats   a file's bytes, as rows of cells
    values    a cell's number, date or duration
    tables    several sheets or files as one table, by a join or a query; and those of machines and changeovers
    shape     the header, the columns' fields (by `words.toml` and `roles`), the rows that are jobs, and their routes
    jobs      each row as a job, its machine and progress, what the user left open, and the request

Where a file could be read in two ways, reading stops with an error that names the choice which settles it.
Whatever is assumed or left out gets a note. Each door words the remedies in its own terms: see `errors`.
"""
