"""Warnings about models that do not suit the lists."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from nlm.arrays import find_sorted
from nlm.models.base import SHORTEST_TELLING_SENTENCE, LanguageModel, warn_if_mostly_unknown
from nlm.nbest.batch import Batch
from nlm.text.sentences import Sentences
from nlm.text.spelling import PLAIN
from nlm.text.vocabulary import UNK

log = logging.getLogger(__name__)

_STOCK_PHRASES = 0.1  # Up to this share of sentences recur in any two texts of one domain.


def warn_of_unknown_words(
    models: Mapping[str, LanguageModel], batch: Batch, source: object
) -> bool:
    first = Sentences.from_lines(batch.first_choices())
    for name, model in models.items():
        text = model.spelling.apply(first)
        unknown = int(text.counts()[model.vocabulary.encode(text.words) == UNK].sum())
        if warn_if_mostly_unknown(unknown, len(text.ids), source, f"the model {name}"):
            return True
    return False


def warn_of_overlap(
    models: Mapping[str, LanguageModel], batches: Sequence[Batch], source: object
) -> None:
    """A model that has read the references seems better than it is, and gets too much weight."""
    references = Sentences.from_lines(r or "" for batch in batches for r in batch.references)
    references = PLAIN.apply(references)
    prints = references.fingerprints()[references.lengths >= SHORTEST_TELLING_SENTENCE]
    for name, model in models.items():
        seen = np.count_nonzero(find_sorted(model.provenance.sentences, prints) >= 0)
        if seen > _STOCK_PHRASES * len(prints):
            log.warning(
                "%s: %.0f%% of the references are in the training text of the model %s, which "
                "will get too much weight; take them out of that text",
                *(source, 100 * seen / len(prints), name),
            )
