"""`nlm rerank`."""

from typing import Annotated

from typer import Option

from nlm.cli import options as o
from nlm.cli.reading import Reading, reads_lists


@reads_lists
def rerank(
    system: o.System,
    nbest: o.Lists,
    output: o.FileOutput = "-",
    exact: Annotated[bool, Option("--exact", help="Give every model every hypothesis.")] = False,
    to: Annotated[
        str,
        Option(
            metavar="FORMAT",
            help="text or trn for the choices; jsonl, kaldi, srilm or moses for the reordered "
            "lists, which are scored as with --exact.",
        ),
    ] = "text",
    batch_words: Annotated[
        int | None, o.option(metavar="N", help="Bounds the memory. [default: 1000000]")
    ] = None,
    device: o.Device = "auto",
    *,
    reading: Reading,
) -> None:
    """Print `id words` for the best hypothesis of each list."""
    from nlm.loading import Loader

    budget = o.settings(batch_words=batch_words)
    Loader(device).system(system).write(reading.lists(nbest), output, to=to, exact=exact, **budget)
