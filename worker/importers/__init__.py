"""Files in. `json_files` splits JSON into requests, and the rest reads job lists, in four stages:

    formats   a file's bytes, as rows of cells
    values    a cell's number, date or duration
    shape     the header, the columns' fields (by the words in `vocabulary`), and the rows that are jobs
    jobs      each row as a job, what the user left open, and the request

Where a file could be read in two ways, reading stops with an error that names the choice which settles it.
Whatever is assumed or left out gets a note. Each door words the remedies in its own terms: see `errors`.
"""
