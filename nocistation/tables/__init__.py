"""The one reader of tables (CSV, TSV and xlsx), as people and spreadsheets save them.

It gives what the clean file would give, or names the line, the column and the cause:

    table = open_table(path, re.compile("mean"), "column named mean")
    site, mean = table.column("site", "site|location"), table.column("mean")
    values = {table.text(row, site): table.number(row, mean) for row in table.rows()}
"""

from nocistation.tables.cells import Row, excerpt, is_missing, key, shown, with_unit
from nocistation.tables.encodings import checked_encoding, decoded
from nocistation.tables.table import Table, open_table, without_sheet

__all__ = [
    "Row",
    "Table",
    "checked_encoding",
    "decoded",
    "excerpt",
    "is_missing",
    "key",
    "open_table",
    "shown",
    "with_unit",
    "without_sheet",
]
