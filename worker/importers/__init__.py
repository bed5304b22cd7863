"""Files in. `json_files` splits JSON into requests, and the rest reads job lists, in this order:

    formats                 a file's bytes, as rows of cells
    tables, headers         the sheet with the jobs, and its header
    columns                 which column holds which field, by the words in `vocabulary`
    job_rows, filters       which rows are jobs, and which of those are wanted
    figures                 each cell's value, with `times` for units and `deadlines` for dates
    job_ids                 what the jobs are called, and rows that repeat one
    job_list                all of that, as jobs and notes
    assumptions, requests   what the user left open, and a request for each machine

Where a file could be read in two ways, reading stops with an error that names the choice which settles it.
Whatever is assumed or left out gets a note. Each door words the remedies in its own terms: see `errors`.
"""
