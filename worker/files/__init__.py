"""Files in and out.

In: `documents` splits JSON files; `tables` reads the cells of a spreadsheet, `columns` finds its
header and `job_list` its jobs. Out: `exports` and `charts`. Where a file could be read in two ways,
reading stops with a message that names the option which settles it.
"""
