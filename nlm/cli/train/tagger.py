"""`nlm train tagger`."""

from typing import Annotated

import nlm
from nlm.cli import options as o
from nlm.cli.options import option
from nlm.cli.printing import show
from nlm.cli.saving import prepare


def tagger(
    treebank: Annotated[list[str], o.argument("CONLLU...", "Treebank files.")],
    output: o.ModelOutput,
    tagset: Annotated[
        str | None, option(metavar="prague|slovak|multext|ud", help="[default: from the tags]")
    ] = None,
    dictionary: Annotated[
        str | None, option(metavar="FILE", help="Form, lemma and tag on each line.")
    ] = None,
    rules: Annotated[
        str | None, option(metavar="FILE|czech", help="Rules that strike out tags by context.")
    ] = None,
    encoding: o.Encoding = None,
    device: o.Device = "auto",
    seed: o.Seed = 1,
    json: o.Json = False,
) -> None:
    """Train the HMM tagger and lemmatiser."""
    from nlm.text.vocabulary import SPECIALS

    prepare(output, device)
    listed, ruled = (nlm.TextFile(path, encoding) if path else None for path in (dictionary, rules))
    files = o.text_files(treebank, encoding)
    model = nlm.train_tagger(files, tagset=tagset, dictionary=listed, rules=ruled)
    model.save(output)
    tags, forms = len(model.tags) - len(SPECIALS), len(model.lexicon.forms) - len(SPECIALS)
    figures = {"tagset": model.tagset, "tags": tags, "forms": forms}
    show(figures, f"{forms} forms, {tags} tags ({model.tagset})", json)
