"""Tables for notebooks."""

from collections.abc import Mapping
from html import escape

_CELL = 'style="text-align: left; vertical-align: top; white-space: pre-wrap"'


def html_table(rows: Mapping[str, str]) -> str:
    """Labels and their texts. Both are escaped, since either may hold a user's words."""
    cells = (
        f"<tr><th {_CELL}>{escape(label)}</th><td {_CELL}>{escape(text)}</td></tr>" for label, text in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"
