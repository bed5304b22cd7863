"""Files in.

`json_files` splits JSON into requests. `tables` reads the cells of a spreadsheet, `columns` finds its header
and `job_list` its jobs. Where a file could be read in two ways, reading stops with an error that names the
choice which settles it, and each door words that in its own terms: see `errors`.
"""
