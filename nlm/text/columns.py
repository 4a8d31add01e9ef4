"""Small tables, as editors and spreadsheets save them."""

import csv
import math
from collections.abc import Iterator, Sequence

from nlm.errors import excerpt
from nlm.text.files import TextStream


def read_columns(stream: TextStream, names: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows, parted by tabs, semicolons, commas or spaces. A header is skipped.

    Where spaces part the columns, the first may hold several words.
    """
    delimiter, found = None, False
    for line, text in stream.lines():
        if not text.strip(" \t;,\xa0") or text.startswith(("# ", "sep=")):
            continue
        if delimiter is None:
            fitting = (d for d in "\t;," if len(_split(text, d, len(names))) == len(names))
            delimiter = next(fitting, " ")
        fields = _split(text, delimiter, len(names))
        if len(fields) != len(names) or not all(fields):
            cause = f"{excerpt(text)} does not have {len(names)} fields"
            raise stream.error(line, cause, f"give {', '.join(names)}, with tabs between")
        if [field.lower() for field in fields] != list(names):
            found = True
            yield line, fields
    if not found:
        raise stream.error(
            None, "there are no entries here", f"give {', '.join(names)} on each line"
        )


def _split(text: str, delimiter: str, count: int) -> list[str]:
    fields = text.rsplit(None, count - 1)
    if delimiter != " ":
        try:
            fields = next(csv.reader([text], delimiter=delimiter, strict=True))
        except csv.Error:  # A quotation mark that is a word, not quoting.
            fields = text.split(delimiter)
    fields = [field.strip() for field in fields]
    return fields[:count] if not any(fields[count:]) else fields


def positive_number(text: str, stream: TextStream, line: int) -> float:
    """With a decimal point or comma, and spaces between thousands."""
    try:
        value = float("".join(text.split()).replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise stream.error(line, f"{excerpt(text)} is no weight", "give a number above zero")
    return value
