"""Spelling listed classes out in a back-off model, for a decoder."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from nlm.errors import NlmError
from nlm.models.base import LanguageModel
from nlm.models.classes.listed import ListedClassModel, listed_classes
from nlm.models.classes.members import Phrase
from nlm.models.ngram.model import NgramModel
from nlm.models.ngram.rebuilding import approximate
from nlm.models.ngram.table import words_of

_PAIRED = 100  # Of two classes side by side only so many members each, as their product is vast.
_MOST_NGRAMS = 50_000_000


def expand(model: LanguageModel, *, share: float = 0.9) -> NgramModel:
    """A word n-gram model with the plain n-grams, the members, and the commonest class bigrams.

    Those are the bigrams that cover `share` of all that hold a class in the training text. In
    other contexts a member is reached by backing off.
    """
    listed = listed_classes(model)
    if not 0 <= share <= 1:
        raise NlmError(f"a share of {share} is not between 0 and 1", "give one such as 0.9")
    orders, numbers = listed.orders, listed.vocabulary.encode(listed.tokens.words)
    is_class = np.array([token in listed.members for token in listed.tokens.words])
    added: dict[int, list[str]] = defaultdict(list)
    for phrase in _phrases(listed, is_class, share):
        for start in range(len(phrase) - 1):
            ngram = phrase[start : start + len(orders)]
            added[len(ngram)] += ngram
    ngrams = []
    for n in range(2, len(orders) + 1):
        own = words_of(orders[:n])
        plain = numbers[own[~is_class[own].any(1)]]
        ngrams.append(np.concatenate([plain, listed.vocabulary.encode(added[n]).reshape(-1, n)]))
    while ngrams and not len(ngrams[-1]):
        ngrams.pop()
    return approximate(listed, ngrams)


def _phrases(model: ListedClassModel, is_class: np.ndarray, share: float) -> Iterator[Phrase]:
    if len(model.orders) < 2:
        return
    ranked = {k: sorted(own, key=own.__getitem__, reverse=True) for k, own in model.members.items()}
    for members in ranked.values():
        yield from members
    bigrams = words_of(model.orders[:2])
    rows = np.flatnonzero(is_class[bigrams].any(1))
    rows = rows[np.argsort(-model.bigram_counts[rows], kind="stable")]
    counts = model.bigram_counts[rows]
    sides = []
    for pair in bigrams[rows[np.cumsum(counts) - counts < share * counts.sum()]].tolist():
        most = _PAIRED if is_class[pair].all() else None
        sides.append([ranked.get(w := model.tokens.words[i], [(w,)])[:most] for i in pair])
    if (size := sum(len(left) * len(right) for left, right in sides)) > _MOST_NGRAMS:
        raise NlmError(f"expanding would make {size:,} n-grams", "give a smaller share")
    for left, right in sides:
        yield from (first[-1:] + second for first, second in product(left, right))
