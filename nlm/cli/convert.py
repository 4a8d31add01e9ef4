"""`nlm convert`."""

from typing import Annotated

from typer import Option

import nlm
from nlm.cli import options as o


def convert(
    nbest: o.Lists,
    output: o.FileOutput = "-",
    to: Annotated[
        str,
        Option(
            metavar="FORMAT", help="jsonl, kaldi, srilm, moses; text or trn for the first only."
        ),
    ] = "jsonl",
    format: o.Format = None,
    ref: o.References = None,
    words: o.Words = None,
    depth: o.Depth = None,
    acoustic_scale: o.AcousticScale = None,
    ignore: o.Ignore = None,
    encoding: o.Encoding = None,
) -> None:
    """Write N-best lists or lattices in another format."""
    lists = o.list_file(
        nbest,
        encoding,
        ignore,
        format=format,
        references=ref,
        words=words,
        depth=depth,
        acoustic_scale=acoustic_scale,
    )
    nlm.convert(lists, output, to=to)
