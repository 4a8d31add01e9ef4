"""`nlm report`."""

from typing import Annotated

from typer import Option

import nlm
from nlm.cli.options import argument


def report(
    runs: Annotated[list[str], argument("RUN...", "Output folders of `nlm run`.")],
    output: Annotated[str, Option("-o", "--output", metavar="FILE")] = "report.html",
) -> None:
    """Write one HTML file about a run, or comparing several."""
    nlm.report(runs, output)
