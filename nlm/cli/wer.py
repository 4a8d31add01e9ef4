"""`nlm wer`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from nlm.cli import options as o
from nlm.cli.printing import show

if TYPE_CHECKING:
    from nlm.metrics.scoring import Evaluation


def wer(
    reference: Annotated[str, o.argument("REF", "Kaldi text, trn, or lists with references.")],
    hypotheses: Annotated[
        list[str] | None, o.argument("[HYP]...", "Transcripts or lists. [default: REF's own lists]")
    ] = None,
    verbatim: Annotated[bool, Option("--verbatim", help="Count case and punctuation.")] = False,
    partial: Annotated[bool, Option("--partial", help="Score only the shared ids.")] = False,
    format: o.Format = None,
    ref: o.References = None,
    words: o.Words = None,
    depth: o.Depth = None,
    acoustic_scale: o.AcousticScale = None,
    ignore: o.Ignore = None,
    encoding: o.Encoding = None,
    json: o.Json = False,
) -> None:
    """Print error rates; for N-best lists, those of the first pass and of the oracle."""
    from nlm.metrics.scoring import evaluate, read_references

    names = hypotheses or [reference]
    shared = {"words": words, "depth": depth, "acoustic_scale": acoustic_scale}
    files = [
        o.list_file(n, encoding, ignore, format=format, references=ref, **shared) for n in names
    ]
    truth = o.list_file(reference, encoding, ignore, references=ref, **shared)
    references = read_references(truth) if hypotheses else None
    results = [evaluate(references, truth, f, verbatim=verbatim, partial=partial) for f in files]
    if len(results) == 1:
        show(asdict(results[0]), _describe(results[0]), json)
        return
    pairs = list(zip(names, results, strict=True))
    figures = {"systems": [{"file": name, **asdict(result)} for name, result in pairs]}
    show(figures, "\n".join(f"{name}: {_describe(result)}" for name, result in pairs), json)


def _describe(result: Evaluation) -> str:
    return (
        f"WER {result.wer:.2f} ({result.errors} errors in {result.words} words: "
        f"{result.substitutions} substitutions, {result.insertions} insertions, "
        f"{result.deletions} deletions), SER {result.ser:.2f}"
        + (f", oracle WER {result.oracle.wer:.2f}" if result.oracle else "")
    )
