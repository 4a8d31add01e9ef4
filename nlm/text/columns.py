"""Small tables, as editors and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator, Sequence

from nlm.errors import excerpt
from nlm.text.files import TextStream

_GROUPED = re.compile(r"\d{1,3}([.,])\d{3}\1\d{3}")


def read_columns(stream: TextStream, names: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows, parted by tabs, semicolons, commas or spaces.

    A header with these names may put them in any order, among others. Where spaces part the
    columns, the first may hold several words.
    """
    delimiter, width, places, found = "", len(names), list(range(len(names))), False
    layout = f"give {', '.join(names)} on each line, with tabs between"
    for line, text in stream.lines():
        if not text.strip(" \t;,\xa0") or text.startswith(("# ", "sep=")):
            continue
        delimiter = delimiter or next((d for d in "\t;," if text.count(d) >= width - 1), " ")
        fields = _split(text, delimiter, width)
        if set(names) <= set(titles := [field.lower() for field in fields]):
            width, places = len(fields), list(map(titles.index, names))
        elif any(fields[width:]) or not all(i < len(fields) and fields[i] for i in places):
            raise stream.error(line, f"{excerpt(text)} does not have {width} fields", layout)
        else:
            found = True
            yield line, [fields[i] for i in places]
    if not found:
        raise stream.error(None, "there are no entries here", layout)


def _split(text: str, delimiter: str, count: int) -> list[str]:
    if delimiter == " ":
        return [field.strip() for field in text.rsplit(None, count - 1)]
    try:
        fields = next(csv.reader([text], delimiter=delimiter, strict=True))
    except csv.Error:  # A quotation mark that is a word, not quoting.
        fields = text.split(delimiter)
    return [field.strip() for field in fields]


def positive_numbers(column: Sequence[tuple[int, str]], stream: TextStream) -> list[float]:
    """A point or a comma is decimal, unless the column shows that it groups thousands."""
    grouping = next((match[1] for _, text in column if (match := _GROUPED.match(text))), " ")
    values = []
    for line, text in column:
        try:
            values.append(float("".join(text.replace(grouping, "").split()).replace(",", ".")))
        except ValueError:
            values.append(math.nan)
        if not 0 < values[-1] < math.inf:
            raise stream.error(line, f"{excerpt(text)} is no weight", "give a number above zero")
    return values
