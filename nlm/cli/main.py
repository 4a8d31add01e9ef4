"""The `nlm` command."""

import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from nlm import __version__
from nlm.cli import (
    convert,
    errors,
    explain,
    keywords,
    perplexity,
    report,
    rerank,
    run,
    score,
    tag,
    train,
    wer,
)
from nlm.cli.options import new_app
from nlm.cli.printing import log_to_stderr
from nlm.errors import NlmError

app = new_app("Pick better transcripts from a speech recogniser's N-best lists.")
for command in (
    run.demo,
    run.run,
    rerank.rerank,
    wer.wer,
    errors.errors,
    keywords.keywords,
    explain.explain,
    report.report,
    score.score,
    perplexity.perplexity,
    tag.tag,
    convert.convert,
):
    app.command()(command)
app.add_typer(train.app, name="train")


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print it.")] = False) -> None:
    if version:
        print(f"nlm {__version__}")
        raise typer.Exit
    keep_freed_memory()


def keep_freed_memory() -> None:
    """glibc returns each large tensor to the kernel; faulting it back in slows training a fifth."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            trim_threshold, mmap_threshold = -1, -3
            mallopt(trim_threshold, 256 << 20)
            mallopt(mmap_threshold, 32 << 20)


def main(arguments: Sequence[str] | None = None) -> None:
    log_to_stderr()
    # Leaving by an exception lets half-written output be cleared away.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(arguments, prog_name="nlm")
    except (NlmError, OSError) as error:
        print(f"nlm: error: {error}", file=sys.stderr)
        sys.exit(1)
    finally:
        signal.signal(signal.SIGTERM, previous)
