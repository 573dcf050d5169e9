"""A table that prints as aligned text, and as HTML in a notebook."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

# MathJax 2 and 3 each skip an element of their own class.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


class Table:
    """Lines of text, a table under them, and notes under that.

    Parameters
    ----------
    title : str or iterable of str
        The lines above the table.
    header : sequence of str
        The name of each column.
    rows : iterable of sequences
        The cells. A float is shown to four digits, anything else by `str`.
    notes : str or iterable of str
        The lines below the table.
    max_rows : int, default 20
        A longer table shows its first and last rows, and counts the others.
    above : iterable of Table
        Tables that are shown before this one.

    Examples
    --------
    >>> Table("Tanks", ["name", "level"], [["upper", 1.23456], ["lower", 12.0]])
    Tanks
    <BLANKLINE>
    name   level
    -----  -----
    upper  1.235
    lower  12
    """

    def __init__(
        self,
        title: str | Iterable[str] = (),
        header: Sequence[str] = (),
        rows: Iterable[Sequence[object]] = (),
        notes: str | Iterable[str] = (),
        *,
        max_rows: int = 20,
        above: Iterable["Table"] = (),
    ) -> None:
        self.title = [title] if isinstance(title, str) else list(title)
        self.header = [_cell(name) for name in header]
        self.rows = [[_cell(value) for value in row] for row in rows]
        self.notes = [notes] if isinstance(notes, str) else list(notes)
        self.max_rows = max_rows
        self.above = list(above)

    def __repr__(self) -> str:
        head, gap, tail = self._shortened()
        body = []
        if self.rows:
            columns = zip(self.header, *head, *tail, strict=True)
            widths = [max(map(len, column)) for column in columns]
            rule = ["-" * width for width in widths]
            body = [
                "  ".join(map(str.ljust, row, widths)).rstrip()
                for row in (self.header, rule, *head, *tail)
            ]
            if gap:
                body.insert(2 + len(head), gap)
        earlier = [[repr(table)] for table in self.above]
        parts = [*earlier, self.title, body, self.notes]
        return "\n\n".join("\n".join(part) for part in parts if part)

    def _repr_html_(self) -> str:
        head, gap, tail = self._shortened()
        parts = [table._repr_html_() for table in self.above]
        parts.append(_paragraph(self.title))
        if self.rows:
            parts.append(f"<table><thead>{_row(self.header, 'th')}</thead><tbody>")
            parts += map(_row, head)
            if gap:
                parts.append(f'<tr><td colspan="{len(self.header)}">{gap}</td></tr>')
            parts += [*map(_row, tail), "</tbody></table>"]
        parts.append(_paragraph(self.notes))
        return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'

    def _shortened(self) -> tuple[list[list[str]], str, list[list[str]]]:
        """Return the first rows, a line for those left out, and the last rows."""
        hidden = len(self.rows) - self.max_rows
        if hidden <= 1:
            return self.rows, "", []
        first = self.max_rows - self.max_rows // 4
        return self.rows[:first], f"... {hidden} more rows", self.rows[first + hidden :]


class PrintsAsTable:
    """A result whose text, and whose HTML in a notebook, are those of a table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def import_pandas() -> Any:
    """Return pandas, which is optional, for a `to_pandas` method."""
    try:
        import pandas
    except ImportError:
        raise ImportError(
            "to_pandas needs pandas; install it with 'pip install pandas'"
        ) from None
    return pandas


def _cell(value: object) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return " ".join(text.splitlines())


def _escape(text: str) -> str:
    # Some notebooks ignore MathJax's classes, but none pairs delimiters across tags.
    escaped = html.escape(text)
    for delimiter in "$\\":
        escaped = escaped.replace(delimiter, f"<span>{delimiter}</span>")
    return escaped


def _paragraph(lines: list[str]) -> str:
    text = "<br>".join(map(_escape, lines))
    return f'<p style="white-space: pre-wrap">{text}</p>' if lines else ""


def _row(cells: list[str], tag: str = "td") -> str:
    start = f'<{tag} style="text-align: left">'
    return f"<tr>{''.join(f'{start}{_escape(cell)}</{tag}>' for cell in cells)}</tr>"
