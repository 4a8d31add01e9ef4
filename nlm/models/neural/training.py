"""From text to a trained neural model."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from nlm.atomic import PathLike
from nlm.device import choose_device
from nlm.models.base import Provenance
from nlm.models.neural.data import Minibatches
from nlm.models.neural.fitting import fit
from nlm.models.neural.inputs import Encoder
from nlm.models.neural.model import NeuralModel
from nlm.models.neural.monitor import Observer
from nlm.models.neural.settings import NeuralSettings
from nlm.models.neural.softmax import assign_classes
from nlm.morphology.endings import Endings
from nlm.morphology.factors import FACTORS, SPELLING_FACTORS, Factored, tagger_for
from nlm.morphology.tagger import Tagger
from nlm.nbest.tree import PrefixTree
from nlm.text.corpus import read_text
from nlm.text.files import Sources
from nlm.text.sentences import Sentences
from nlm.text.subwords import Subwords
from nlm.text.vocabulary import Vocabulary

_FEWEST_STEPS = 100  # For each epoch, so that a small text is not learned in a handful of updates.
_SMALLEST_BATCH = 128
_RAREST_FACTOR = 3  # Rarer values become <unk>, which thereby learns what an unseen value means.


def train_neural(
    text: Sources,
    dev: Sources,
    *,
    tagger: Tagger | None = None,
    device: str = "auto",
    observe: Observer | None = None,
    checkpoint: PathLike | None = None,
    **settings: Any,
) -> NeuralModel:
    """Train a feed-forward or recurrent model, stopping early on the dev text.

    `observe` gets each epoch's figures. `checkpoint` is a file that is written after each epoch,
    and from which the same call resumes.
    """
    chosen = NeuralSettings.parse(settings)
    factors = chosen.factors or (FACTORS if tagger else SPELLING_FACTORS)
    chosen = chosen.model_copy(update={"factors": factors})
    tagger = tagger_for(factors, tagger)
    choose_device(device)
    held_out = read_text(dev)
    sentences, vocabulary = chosen.read(text)
    if chosen.pieces:
        vocabulary = Vocabulary.most_frequent(sentences.words, sentences.counts())
    provenance = Provenance.of(sentences, vocabulary)
    held_out = provenance.spelling.apply(held_out)

    tree = PrefixTree.build(sentences)
    encoder, classes = _build_encoder(chosen, sentences, tree, vocabulary, tagger)
    units = encoder.encode(tree)
    budget = min(chosen.batch_words, max(len(units.tree) // _FEWEST_STEPS, _SMALLEST_BATCH))
    batches = Minibatches(units, budget, chosen.seed)
    dev_batches = Minibatches(encoder.encode(PrefixTree.build(held_out)), chosen.batch_words)
    del tree, units

    torch.manual_seed(chosen.seed)
    model = NeuralModel(chosen, encoder, classes, provenance, device)
    model.network.softmax.start_at_unigram(batches.unit_counts(len(encoder.units)))
    resume = None if checkpoint is None else Path(checkpoint)
    history = fit(model.network, chosen, batches, dev_batches, observe, resume)
    model.dev_perplexity = float(np.nanmin([epoch["dev_perplexity"] for epoch in history]))
    return model


def _build_encoder(
    settings: NeuralSettings,
    sentences: Sentences,
    tree: PrefixTree,
    vocabulary: Vocabulary,
    tagger: Tagger | None,
) -> tuple[Encoder, list[int]]:
    subwords = None
    if settings.pieces:
        subwords = Subwords.train(sentences, settings.pieces)
        pieces, offsets = subwords.encode(sentences.words)
        times = np.repeat(sentences.counts(), np.diff(offsets))
        counts = np.bincount(pieces, times, len(subwords.pieces))
        vocabulary = Vocabulary.most_frequent(subwords.pieces, counts, min_count=0)
    units, classes = assign_classes(vocabulary)

    endings = Endings.induce(sentences.words)
    factored = Factored.of(tree, endings, tagger, causal=True)
    occurrences = np.bincount(factored.tree.symbol, minlength=len(factored.tree.words))
    factors = {}
    for name in settings.factors or ():
        if name != "form":
            factor = factored.factor(name)
            values = Vocabulary.of(factor.values)
            counts = np.bincount(factor.encode(values), occurrences, len(values))
            factors[name] = Vocabulary.most_frequent(values.words, counts, _RAREST_FACTOR)
    return Encoder(units, factors, endings, tagger, subwords), classes
