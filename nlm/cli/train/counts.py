"""`nlm train ngram`, `class`, `factored`, `cache` and `trigger`."""

from typing import Annotated

from typer import Option

import nlm
from nlm.cli import options as o
from nlm.cli.options import commas, option
from nlm.cli.printing import show
from nlm.cli.saving import prepare, save_counts
from nlm.cli.train.common import Memory, TextTraining, trains_on_text

Order = Annotated[int, Option(metavar="N", help="From 1 to 8.")]
Smoothing = Annotated[
    str, Option(metavar="NAME", help="kneser-ney, katz, witten-bell, absolute or additive.")
]
Fillers = Annotated[str | None, option(metavar="A,B", help="Words to skip in the history.")]
Document = Annotated[
    str | None, option(metavar="REGEX", help="The part of a list's id that names its document.")
]


@trains_on_text
def ngram(
    text: o.Text,
    output: o.ModelOutput,
    order: Order = 4,
    smoothing: Smoothing = "kneser-ney",
    cutoffs: Annotated[
        str | None, option(metavar="0,0,1", help="Per order, drop n-grams seen at most this often.")
    ] = None,
    memory: Memory = None,
    *,
    training: TextTraining,
) -> None:
    """Estimate an n-gram model; as ARPA if MODEL ends in .arpa[.gz]."""
    prepare(output, training.device, may_be_arpa=True)
    chosen = training.settings(
        order=order, smoothing=smoothing, cutoffs=commas(cutoffs), memory=memory
    )
    model = nlm.train_ngram(training.files(text), device=training.device, **chosen)
    save_counts(model, output, training.json)


@trains_on_text
def class_model(
    text: o.Text,
    output: o.ModelOutput,
    classes: Annotated[
        str | None,
        option(metavar="KIND|FILE", help="endings, stems, tags, lemmas, clusters or SRILM's file."),
    ] = None,
    clusters: Annotated[int | None, option(metavar="N", help="How many. [default: 500]")] = None,
    names: o.Names = None,
    order: Order = 4,
    smoothing: Smoothing = "kneser-ney",
    fillers: Fillers = None,
    tagger: o.Tagger = None,
    *,
    training: TextTraining,
) -> None:
    """Estimate an n-gram model over classes of words."""
    from nlm.models.classes.training import DERIVED

    loader = prepare(output, training.device)
    flags = {"order": order, "smoothing": smoothing, "clusters": clusters, "seed": training.seed}
    model = nlm.train_class(
        training.files(text),
        classes if classes is None or classes in DERIVED else training.file(classes),
        names=o.name_lists(names, training.encoding),
        tagger=loader.tagger(tagger) if tagger else None,
        device=training.device,
        **training.settings(fillers=commas(fillers), **flags),
    )
    save_counts(model, output, training.json)


@trains_on_text
def factored(
    text: o.Text,
    output: o.ModelOutput,
    preset: Annotated[
        str | None, option(metavar="NAME", help="lemma, tag, stem-ending, short-word or skip.")
    ] = None,
    predict: Annotated[
        list[str] | None,
        option(metavar="PATH", help="Such as 'tag | tag-1 lemma-1 tag-2'; repeatable."),
    ] = None,
    smoothing: Smoothing = "kneser-ney",
    fillers: Fillers = None,
    tagger: o.Tagger = None,
    *,
    training: TextTraining,
) -> None:
    """Estimate a count model over factors, which backs off by dropping the last parent."""
    loader = prepare(output, training.device)
    flags = {"preset": preset, "predict": predict, "smoothing": smoothing}
    model = nlm.train_factored(
        training.files(text),
        tagger=loader.tagger(tagger) if tagger else None,
        device=training.device,
        **training.settings(fillers=commas(fillers), **flags),
    )
    save_counts(model, output, training.json)


@trains_on_text
def cache(
    text: o.Text, output: o.ModelOutput, document: Document = None, *, training: TextTraining
) -> None:
    """Make a model of the words that a document has used so far, to mix with others."""
    prepare(output, training.device)
    chosen = training.settings(document=document)
    model = nlm.train_cache(training.files(text), device=training.device, **chosen)
    model.save(output)
    show({"words": len(model.vocabulary)}, f"{len(model.vocabulary)} words", training.json)


@trains_on_text
def trigger(
    text: o.Text, output: o.ModelOutput, document: Document = None, *, training: TextTraining
) -> None:
    """Find words that raise others later in a document, to mix with other models."""
    prepare(output, training.device)
    chosen = training.settings(document=document)
    model = nlm.train_trigger(training.files(text), device=training.device, **chosen)
    model.save(output)
    show({"pairs": model.triggers.nnz}, f"{model.triggers.nnz} pairs", training.json)
