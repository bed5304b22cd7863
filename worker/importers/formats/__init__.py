"""From a file's bytes to its sheets: see `detection.read_sheets`.

xlsx and ods are read here with the standard library. The libraries for them lose what a right plan depends on:
python-calamine reads #N/A as an empty cell and 000123 as 123, and shows neither hidden rows nor formulas;
openpyxl, when it streams, shows neither hidden rows nor merged cells, and it refuses strict Open XML.
"""
