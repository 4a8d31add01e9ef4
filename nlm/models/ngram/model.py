"""The back-off n-gram model and its training."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, field_validator

from nlm.atomic import PathLike
from nlm.models.base import LanguageModel, Provenance
from nlm.models.ngram import arpa_reader, arpa_writer, kneser_ney
from nlm.models.ngram.counts import count_ngrams
from nlm.models.ngram.table import MAX_ORDER, Order
from nlm.models.training_text import TextSettings
from nlm.nbest.tree import PrefixTree
from nlm.storage import Contents
from nlm.text.files import Source, Sources
from nlm.text.spelling import Spelling

if TYPE_CHECKING:
    import torch

    from nlm.models.ngram.lookup import Lookup


class NgramSettings(TextSettings):
    order: int = Field(4, ge=1, le=MAX_ORDER)
    cutoffs: tuple[int, ...] = Field((0,), min_length=1)
    """Per order, drop n-grams seen at most this often. The last value holds for higher orders."""

    @field_validator("cutoffs")
    @classmethod
    def _rising(cls, cutoffs: tuple[int, ...]) -> tuple[int, ...]:
        if cutoffs[0] != 0 or list(cutoffs) != sorted(cutoffs):
            raise ValueError("must start at 0 and never fall, as in 0,0,1; min_count cuts words")
        return cutoffs


class NgramModel(LanguageModel):
    kind = "ngram"

    def __init__(self, orders: list[Order], provenance: Provenance, device: str) -> None:
        super().__init__(provenance, device)
        self.orders = orders

    @classmethod
    def from_arpa(cls, source: Source, device: str) -> Self:
        vocabulary, orders = arpa_reader.read_arpa(source)
        provenance = Provenance(vocabulary, Spelling.of(vocabulary.words), np.empty(0, np.int64))
        return cls(orders, provenance, device)

    @property
    def counts(self) -> list[int]:
        """The number of n-grams of each order."""
        return [int(np.count_nonzero(~np.isnan(order.log_prob))) for order in self.orders]

    def save(self, path: PathLike) -> None:
        """Write a model folder, or ARPA if the name ends in `.arpa`, compressed or not."""
        if arpa_writer.is_arpa_name(path):
            arpa_writer.write_arpa(path, self.vocabulary, self.orders, self.counts)
        else:
            super().save(path)

    @cached_property
    def _lookup(self) -> Lookup:
        from nlm.models.ngram.lookup import Lookup  # Late, so that counting needs no torch.

        return Lookup(self.orders, self.device)

    def _log_probs(self, tree: PrefixTree) -> torch.Tensor:
        return self._lookup.log_probs(tree, self.word_ids(tree))

    def _pack(self) -> Contents:
        arrays = {
            f"{n}.{name}": array
            for n, order in enumerate(self.orders, 1)
            for name, array in order._asdict().items()
        }
        return self.provenance.pack({"order": len(self.orders)}, arrays)

    @classmethod
    def _unpack(cls, contents: Contents, device: str) -> Self:
        orders = [
            Order(*(contents.arrays[f"{n}.{name}"] for name in Order._fields))
            for n in range(1, contents.settings["order"] + 1)
        ]
        return cls(orders, Provenance.unpack(contents), device)


def train_ngram(text: Sources, *, device: str = "auto", **settings: Any) -> NgramModel:
    """Estimate a modified Kneser-Ney model. Counting runs on the CPU; `device` is for scoring."""
    chosen = NgramSettings.parse(settings)
    sentences, vocabulary = chosen.read(text)
    ids = vocabulary.encode(sentences.words).take(sentences.ids)
    cutoffs = [chosen.cutoffs[min(n, len(chosen.cutoffs) - 1)] for n in range(chosen.order)]
    with ThreadPoolExecutor(1) as pool:  # Python's share, while the kernels count.
        provenance = pool.submit(Provenance.of, sentences, vocabulary)
        counts = count_ngrams(ids, sentences.offsets, len(vocabulary), chosen.order)
        return NgramModel(kneser_ney.estimate(counts, cutoffs), provenance.result(), device)
