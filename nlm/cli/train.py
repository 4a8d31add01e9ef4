"""`nlm train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import nlm
from nlm.cli import options as o
from nlm.cli.options import argument, commas, option, settings, text_files
from nlm.cli.printing import show
from nlm.cli.reading import Reading, reads_lists

app = o.new_app("Train a model, a tagger or a reranker.")

DevText = Annotated[str, option(metavar="TEXT", help="Held-out text.")]
Normalise = Annotated[bool, Option("--normalise", help="Lower-case and strip punctuation.")]
MinCount = Annotated[int | None, option(metavar="N", help="Rarer words become <unk>.")]
VocabularySize = Annotated[int | None, option(metavar="N", help="Keep the N commonest words.")]


@app.command()
def ngram(
    text: o.Text,
    output: o.ModelOutput,
    order: Annotated[int, Option(metavar="N", help="From 1 to 8.")] = 4,
    cutoffs: Annotated[
        str | None, option(metavar="0,0,1", help="Per order, drop n-grams seen at most this often.")
    ] = None,
    min_count: MinCount = None,
    vocabulary_size: VocabularySize = None,
    normalise: Normalise = False,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
) -> None:
    """Estimate a Kneser-Ney model; as ARPA if MODEL ends in .arpa[.gz]."""
    from nlm.atomic import check_writable
    from nlm.models.ngram.arpa_writer import is_arpa_name

    _prepare(None if is_arpa_name(output) else output, device)
    check_writable(output)
    chosen = settings(cutoffs=commas(cutoffs), min_count=min_count, vocabulary_size=vocabulary_size)
    files = text_files(text, encoding)
    model = nlm.train_ngram(files, order=order, normalise=normalise, device=device, **chosen)
    model.save(output)
    lines = (f"{n}-grams: {count}" for n, count in enumerate(model.counts, 1))
    show({"counts": model.counts}, "\n".join(lines), json)


@app.command()
def tagger(
    treebank: Annotated[list[str], argument("CONLLU...", "Treebank files.")],
    output: o.ModelOutput,
    tagset: Annotated[
        str | None, option(metavar="prague|slovak|multext|ud", help="[default: from the tags]")
    ] = None,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
) -> None:
    """Train the HMM tagger and lemmatiser."""
    from nlm.text.vocabulary import SPECIALS

    _prepare(output, device)
    model = nlm.train_tagger(text_files(treebank, encoding), tagset=tagset)
    model.save(output)
    tags, forms = len(model.tags) - len(SPECIALS), len(model.lexicon.forms) - len(SPECIALS)
    figures = {"tagset": model.tagset, "tags": tags, "forms": forms}
    show(figures, f"{forms} forms, {tags} tags ({model.tagset})", json)


@app.command()
def neural(
    text: o.Text,
    dev: DevText,
    output: o.ModelOutput,
    arch: Annotated[str, Option(metavar="ffnn|rnn|gru|lstm", help="The network.")] = "lstm",
    tagger: o.Tagger = None,
    factors: Annotated[
        str | None, option(metavar="form,tag", help="The inputs. [default: all there are]")
    ] = None,
    pieces: Annotated[
        int | None, option(metavar="N", help="Predict N subword pieces instead of words.")
    ] = None,
    hidden: Annotated[int | None, option(metavar="N", help="Units in a layer.")] = None,
    epochs: Annotated[int | None, option(metavar="N", help="At most.")] = None,
    more: Annotated[
        list[str] | None, option("--set", metavar="KEY=VALUE", help="Any setting of a recipe's.")
    ] = None,
    normalise: Normalise = False,
    wandb: o.Wandb = None,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
) -> None:
    """Train a feed-forward or recurrent model; its log goes to MODEL.logs."""
    from nlm.recipe.tracking import Tracker, TrackingSettings

    folder = Path(output).resolve()
    tracking = TrackingSettings.parse(settings(wandb=wandb))
    tracker = Tracker(folder.with_name(f"{folder.name}.logs"), folder.name, tracking)
    loader = _prepare(output, device)
    chosen = settings(
        more,
        arch=arch,
        factors=commas(factors),
        pieces=pieces,
        hidden=hidden,
        epochs=epochs,
        normalise=normalise,
        seed=seed,
    )
    files, held_out = text_files(text, encoding), nlm.TextFile(dev, encoding)
    loaded = loader.tagger(tagger) if tagger else None
    with tracker.stage(folder.name, "neural", chosen) as stage:
        model = nlm.train_neural(
            files, held_out, tagger=loaded, device=device, observe=stage.log, **chosen
        )
    model.save(output)
    show(
        {"dev_perplexity": model.dev_perplexity}, f"dev perplexity {model.dev_perplexity:.2f}", json
    )


@app.command()
def mixture(
    models: Annotated[list[str], argument("MODEL...", "Model folders or ARPA files.")],
    dev: DevText,
    output: o.ModelOutput,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
) -> None:
    """Mix models word by word, with weights by EM on the dev text."""
    loader = _prepare(output, device)
    parts = list(map(loader.language_model, text_files(models, encoding)))
    model = nlm.train_mixture(parts, nlm.TextFile(dev, encoding))
    model.save(output)
    lines = (f"{weight:.4f}  {name}" for name, weight in zip(models, model.weights, strict=True))
    show({"weights": model.weights}, "\n".join(lines), json)


@app.command()
@reads_lists
def reranker(
    dev: Annotated[str, option(metavar="NBEST", help="Lists to tune on.")],
    output: Annotated[str, option("-o", "--output", metavar="SYSTEM", help="Where to save it.")],
    nbest: Annotated[
        str | None, argument("[NBEST]", "Training lists. Without them, only weights are tuned.")
    ] = None,
    lm: Annotated[list[str] | None, option(metavar="MODEL", help="A score; repeatable.")] = None,
    tagger: o.Tagger = None,
    features: Annotated[
        str | None, option(metavar="form,tag|none", help="Factors to count. [default: all]")
    ] = None,
    dev_ref: Annotated[
        str | None, option(metavar="FILE", help="The dev lists' references.")
    ] = None,
    measure: Annotated[
        str | None, option(metavar="NAME", help="To aim at, such as lemma_er. [default: wer]")
    ] = None,
    weights: o.ErrorWeights = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
    *,
    reading: Reading,
) -> None:
    """Train the max-ent reranker, and save it with its models as one system."""
    from nlm.metrics.error_weights import ErrorWeights
    from nlm.text.yaml_file import read_settings

    error_weights = read_settings(ErrorWeights, reading.text(weights)) if weights else None
    measure = measure or ("weighted_wer" if weights else None)
    loader = _prepare(output, device)
    models: dict[str, Any] = {}
    for file in map(reading.text, lm or []):
        name = Path(file.path).resolve().name.partition(".arpa")[0]
        models[f"{name}-{len(models) + 1}" if name in models else name] = loader.language_model(
            file
        )
    system = nlm.train_reranker(
        reading.lists(nbest) if nbest else None,
        replace(reading, ref=dev_ref or reading.ref).lists(dev),
        models=models,
        tagger=loader.tagger(tagger) if tagger else None,
        device=device,
        **settings(features=commas(features), measure=measure, error_weights=error_weights),
    )
    system.save(output)
    lines = (f"{weight:9.4f}  {name}" for name, weight in system.weights.items())
    depths = [stage.keep for stage in system.stages[:-1]]
    show({"weights": system.weights, "depths": depths}, "\n".join(lines), json)


def _prepare(folder: str | None, device: str) -> Any:
    """Check the device and the output before any training, and give a loader for the inputs."""
    from nlm.loading import Loader
    from nlm.storage import check_replaceable

    if folder is not None:
        check_replaceable(folder)
    return Loader(device)
