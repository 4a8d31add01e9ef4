"""From text to a class model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from nlm.errors import NlmError
from nlm.models.base import LanguageModel, Provenance
from nlm.models.classes.factored_training import ClusterSettings, train_factored
from nlm.models.classes.listed import ListedClassModel
from nlm.models.classes.marking import mark
from nlm.models.classes.members import Entry, members_of, read_class_file, read_names
from nlm.models.classes.paths import ngram_path
from nlm.models.ngram.counts import count_ngrams
from nlm.models.ngram.estimation import estimate
from nlm.models.ngram.table import MAX_ORDER
from nlm.morphology.tagger import Tagger
from nlm.settings import Seed
from nlm.text.files import Source, Sources, as_file
from nlm.text.spelling import Spelling
from nlm.text.vocabulary import Vocabulary

DERIVED = {name + "s": name for name in ("ending", "stem", "tag", "lemma", "cluster")}


class ClassSettings(ClusterSettings):
    order: int = Field(4, ge=1, le=MAX_ORDER)
    seed: Seed = 1


def train_class(
    text: Sources,
    classes: Source | None = None,
    *,
    names: Mapping[str, Source] | None = None,
    tagger: Tagger | None = None,
    device: str = "auto",
    **settings: Any,
) -> LanguageModel:
    """Estimate a class n-gram.

    `classes` is endings, stems, tags, lemmas, clusters or a SRILM class file. `names` gives a
    weighted list for each kind of name, and makes an open class for each of its cases.
    """
    chosen = ClassSettings.parse(settings)
    choices = f"choose from {', '.join(DERIVED)}, or give a class file or lists of names"
    if isinstance(classes, str) and classes in DERIVED:
        if names:
            raise NlmError(f"names cannot be added to {classes}", "train two models and mix them")
        path = ngram_path(DERIVED[classes], chosen.order)
        shared = chosen.model_dump(include=set(ClusterSettings.model_fields))
        return train_factored(text, tagger=tagger, device=device, predict=[path], **shared)
    if classes is None and not names:
        raise NlmError("no classes are named", choices)
    if (
        classes is not None
        and not Path(path := str(as_file(classes).path)).exists()
        and path != "-"
    ):
        raise NlmError("no such file or kind of class", choices, path)
    if chosen.fillers:
        raise NlmError("listed classes cannot skip fillers", "leave the fillers out")
    entries = [*(read_class_file(classes) if classes else ()), *read_names(names or {})]
    return _train_listed(text, entries, tagger, chosen, device)


def _train_listed(
    text: Sources, entries: list[Entry], tagger: Tagger | None, settings: ClassSettings, device: str
) -> ListedClassModel:
    sentences, _ = settings.read(text)
    labels = {entry.label for entry in entries}  # SRILM's users may have marked the text already.
    spelling = Spelling.of(word for word in sentences.words if word not in labels)
    members = members_of(entries, spelling)
    marked = mark(sentences, members, tagger, settings.seed)
    tokens = Vocabulary.of([*settings.vocabulary_of(marked).words, *members])
    ids = tokens.encode(marked.words).take(marked.ids)
    counts = count_ngrams(ids, marked.offsets, len(tokens), settings.order)
    orders = estimate(counts, settings.smoothing, settings.delta, [0] * settings.order)
    bigrams = counts[1].times if settings.order > 1 else np.empty(0, np.int32)
    provenance = replace(Provenance.of(sentences, tokens), spelling=spelling)
    return ListedClassModel(orders, bigrams, members, provenance, device)
