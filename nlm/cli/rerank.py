"""`nlm rerank`."""

from typing import Annotated

from typer import Option

from nlm.cli import options as o


def rerank(
    system: Annotated[str, o.argument("SYSTEM", "From `nlm run` or `nlm train reranker`.")],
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
    format: o.Format = None,
    ref: o.References = None,
    words: o.Words = None,
    depth: o.Depth = None,
    acoustic_scale: o.AcousticScale = None,
    ignore: o.Ignore = None,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
) -> None:
    """Print `id words` for the best hypothesis of each list."""
    from nlm.loading import Loader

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
    budget = o.settings(batch_words=batch_words)
    Loader(device).system(system).write(lists, output, to=to, exact=exact, **budget)
