"""Small tables for a notebook's display, in which users' names stay text."""

import html
from collections.abc import Iterable


def html_table(title: str, rows: Iterable[Iterable[object]]) -> str:
    cell = '<td style="text-align:left;vertical-align:top">{}</td>'
    body = "".join(
        f"<tr>{''.join(cell.format(html.escape(str(value))) for value in row)}</tr>" for row in rows
    )
    return f"<p><b>{html.escape(title)}</b></p><table>{body}</table>" if body else ""
