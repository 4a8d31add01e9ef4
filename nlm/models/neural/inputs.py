"""From a tree of words to what a network reads and predicts: units, each with its factors.

A unit is a word, or a piece of one. A word's factors arrive with its last piece.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlm.arrays import Array, compact, offsets_of
from nlm.morphology.endings import Endings
from nlm.morphology.factors import Factored
from nlm.morphology.tagger import Tagger
from nlm.nbest.tree import PrefixTree
from nlm.text.subwords import Subwords
from nlm.text.vocabulary import BOS, Vocabulary

_MID_WORD = BOS  # Before a word's last piece, as before the first word, no word has just ended.


class Units(NamedTuple):
    tree: PrefixTree
    inputs: Array
    """For each symbol, its unit and then its factors' rows in the one factor embedding."""
    last: Array | None
    """With pieces, the node at which each node of the word tree ends."""


@dataclass(frozen=True, eq=False)
class Encoder:
    units: Vocabulary
    factors: dict[str, Vocabulary]
    endings: Endings
    tagger: Tagger | None
    subwords: Subwords | None

    @property
    def factor_rows(self) -> Array:
        return offsets_of([len(values) for values in self.factors.values()])

    def encode(self, tree: PrefixTree) -> Units:
        factored = Factored.of(tree, self.endings, self.tagger, causal=True)
        tree, first_rows = factored.tree, self.factor_rows[:-1]
        inputs = np.empty((len(tree.words), 1 + len(self.factors)), np.int64)
        for column, (name, values) in enumerate(self.factors.items(), 1):
            inputs[:, column] = factored.factor(name).encode(values) + first_rows[column - 1]
        if self.subwords is None:
            inputs[:, 0] = self.units.encode(tree.words)
            return Units(tree, inputs, None)

        # Symbols below len(units) are pieces inside a word; the rest are the words' last pieces.
        pieces, offsets = self.subwords.encode(tree.words)
        parts = self.units.encode(self.subwords.pieces)[pieces]
        inputs[:, 0] = parts[offsets[1:] - 1]
        parts[offsets[1:] - 1] = len(self.units) + np.arange(len(tree.words))
        inner = np.tile(np.append(0, first_rows + _MID_WORD), (len(self.units), 1))
        inner[:, 0] = np.arange(len(self.units))
        spelled, last = tree.expand([], parts, offsets)
        used, symbol = compact(spelled.symbol, len(inner) + len(inputs))
        inputs = np.concatenate([inner, inputs])[used]
        words = [self.units.words[unit] for unit in inputs[:, 0].tolist()]
        return Units(replace(spelled, words=words, symbol=symbol), inputs, last)
