"""Which tags a word may have, and its lemma under each."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from nlm.arrays import Array, offsets_of
from nlm.morphology.guesser import Entry, Guesser
from nlm.text.vocabulary import BOS, EOS, SPECIALS, Vocabulary

_MOST_TAGS = 16
_LEAST_SHARE = 0.003  # Of the likeliest tag's probability.
_GUESS_COUNT = 0.7  # The guesser's opinion is worth this many occurrences.
_UNSEEN_COUNT = 0.1  # An unseen form is about a tenth as likely as one seen once.
_UNGUESSED = 0.02  # What a dictionary's tag has beside the guesser's probability.
_WELL_KNOWN = 30  # A word seen this often has shown all of its tags.


class Candidates(NamedTuple):
    """The plausible tags of some words, as a ragged array."""

    offsets: Array
    tag: Array
    weight: Array
    """The smoothed count of the word with the tag."""


class Lexicon:
    def __init__(
        self, counts: Mapping[Entry, int], dictionary: Sequence[Entry], kinds: Sequence[str]
    ) -> None:
        self.counts, self.dictionary = counts, dictionary
        self.forms = Vocabulary.of(entry.form for entry in counts)
        self._guesser = Guesser(list(counts), kinds)
        self._listed: dict[str, set[int]] = {}
        self._tags: dict[str, dict[int, int]] = defaultdict(dict)
        self._lemmas = {(SPECIALS[tag], tag): SPECIALS[tag] for tag in (BOS, EOS)}
        for (form, lemma, tag), count in Counter(counts).most_common():
            self._tags[form][tag] = self._tags[form].get(tag, 0) + count
            self._lemmas.setdefault((form, tag), lemma)
        for form, lemma, tag in dictionary:
            self._listed.setdefault(form, set()).add(tag)
            self._lemmas.setdefault((form, tag), lemma)
        self._plausible = lru_cache(1 << 18)(self._find_plausible)
        self.lemma = lru_cache(1 << 18)(self._find_lemma)

    def candidates(self, forms: Sequence[str]) -> Candidates:
        rows = list(map(self._plausible, forms))
        return Candidates(
            offsets_of([len(tags) for tags, _ in rows]),
            np.fromiter(chain.from_iterable(tags for tags, _ in rows), np.int32),
            np.fromiter(chain.from_iterable(weights for _, weights in rows), np.float32),
        )

    def _find_plausible(self, form: str) -> tuple[list[int], list[float]]:
        if form in (SPECIALS[BOS], SPECIALS[EOS]):
            return [SPECIALS.index(form)], [1.0]
        seen = self._tags.get(form, {})
        guessed = self._guesser.tags(form) if sum(seen.values()) < _WELL_KNOWN else {}
        if listed := self._listed.get(form):
            # The dictionary says which tags there are, and the guesser only weighs them.
            guessed = {tag: guessed.get(tag, 0) + _UNGUESSED for tag in sorted(listed)}
            total = sum(guessed.values())
            guessed = {tag: p / total for tag, p in guessed.items()}
        weights = guessed
        if seen:
            weights = dict(seen)
            for tag, p in guessed.items():
                weights[tag] = seen.get(tag, 0) + _GUESS_COUNT * p
        tags = sorted(weights, key=weights.__getitem__, reverse=True)[:_MOST_TAGS]
        least, scale = _LEAST_SHARE * weights[tags[0]], 1 if seen else _UNSEEN_COUNT
        tags = [tag for tag in tags if weights[tag] >= least or tag in seen]
        return tags, [scale * weights[tag] for tag in tags]

    def _find_lemma(self, form: str, tag: int) -> str:
        return self._lemmas.get((form, tag)) or self._guesser.lemma(form, tag)
