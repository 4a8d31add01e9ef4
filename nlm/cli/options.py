"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import nlm
from nlm.errors import NlmError, excerpt

if TYPE_CHECKING:
    from nlm.text.files import TextFile


# Parameters of the training functions, which have flags of their own.
_NOT_SETTINGS = (
    "text dev train pretrain classes names models tagger device devices observe checkpoint"
)


def option(*names: str, metavar: str, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def argument(metavar: str, help: str) -> Any:
    return Argument(metavar=metavar, help=help, show_default=False)


Model = Annotated[str, argument("MODEL", "A model folder or an ARPA file.")]
Text = Annotated[list[str], argument("TEXT...", "A sentence per line; - is standard input.")]
Lists = Annotated[str, argument("NBEST", "N-best lists or lattices; - is standard input.")]
ModelOutput = Annotated[str, option("-o", "--output", metavar="MODEL", help="Where to save it.")]
FileOutput = Annotated[
    str, option("-o", "--output", metavar="FILE", help="Instead of standard output.")
]
Device = Annotated[str, Option(metavar="auto|cpu|cuda[:N]", help="Where to compute.")]
Devices = Annotated[int, Option(metavar="N", help="To train networks on, a process for each.")]
Names = Annotated[
    list[str] | None,
    option(metavar="[KIND=]FILE", help="Name, case and weight on each line; repeatable."),
]
Seed = Annotated[int, Option(metavar="N", help="For whatever is random in training.")]
Json = Annotated[bool, Option("--json", help="Print the figures as JSON.")]
Encoding = Annotated[
    str | None, option(metavar="NAME", help="Of the input, where its bytes do not tell.")
]
System = Annotated[str, argument("SYSTEM", "From `nlm run` or `nlm train reranker`.")]
Reference = Annotated[str, argument("REF", "Kaldi text, trn, or lists with references.")]
Tagger = Annotated[str | None, option(metavar="MODEL", help="For lemmas and tags.")]
Partial = Annotated[bool, Option("--partial", help="Score only the shared ids.")]
Groups = Annotated[str | None, option(metavar="FILE", help="`id group` lines, such as utt2spk.")]
ErrorWeights = Annotated[str | None, option(metavar="FILE", help="Weights of errors, as YAML.")]
Wandb = Annotated[
    str | None, option(metavar="off|offline|online", help="Log to Weights & Biases. [default: off]")
]


def new_app(help: str) -> typer.Typer:
    # Rich's help pages alone take longer to import than `nlm --help` may.
    return typer.Typer(
        help=help,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def text_files(paths: list[str], encoding: str | None) -> list[TextFile]:
    return [nlm.TextFile(path, encoding) for path in paths]


def name_lists(given: list[str] | None, encoding: str | None) -> dict[str, TextFile]:
    """By kind of name, which is the file's own name unless it is given."""
    lists: dict[str, TextFile] = {}
    for own in given or ():
        kind, equals, path = own.partition("=")
        if not equals or Path(own).exists():
            kind, path = Path(own).name.partition(".")[0], own
        if kind in lists:
            raise NlmError(f"two lists are of the kind {kind!r}", "join them, or write KIND=FILE")
        lists[kind] = nlm.TextFile(path, encoding)
    return lists


def commas(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [] if text == "none" else text.replace(",", " ").split()


def settings(assignments: list[str] | None = None, **flags: Any) -> dict[str, Any]:
    """The flags that were given, and `--set key=value` for the settings that have none."""
    chosen = {name: value for name, value in flags.items() if value is not None}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals or key in _NOT_SETTINGS.split():
            raise NlmError(f"cannot set {excerpt(assignment)}", "write it as --set dropout=0.3")
        key, _, inner = key.replace("-", "_").partition(".")
        parsed = commas(value) if "," in value and key != "document" else value
        chosen[key] = chosen.get(key, {}) | {inner: parsed} if inner else parsed
    return chosen
