"""`nlm simulate`."""

from typing import Annotated

from typer import Option

import nlm
from nlm.cli import options as o
from nlm.cli.reading import Reading, reads_lists


@reads_lists
def simulate(
    nbest: Annotated[str, o.argument("NBEST", "Real lists, with their references.")],
    text: o.Text,
    output: o.FileOutput = "-",
    hypotheses: Annotated[int, Option(metavar="N", help="In each list, at most.")] = 50,
    seed: o.Seed = 1,
    *,
    reading: Reading,
) -> None:
    """Make training lists from plain text, with the confusions of some real lists."""
    files = list(map(reading.text, text))
    nlm.simulate(reading.lists(nbest), files, output, hypotheses=hypotheses, seed=seed)
