"""Linear interpolation of models, word by word."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Self

import numpy as np
import torch

from nlm.arrays import Array
from nlm.device import upload
from nlm.errors import NlmError
from nlm.interpolation import em_weights
from nlm.models.base import LanguageModel, Provenance, text_trees
from nlm.nbest.tree import PrefixTree
from nlm.storage import Contents
from nlm.text.corpus import read_text
from nlm.text.files import Sources
from nlm.text.spelling import Spelling
from nlm.text.vocabulary import UNK, Vocabulary


class Mixture(LanguageModel):
    """A weighted mean of probabilities, over the union of the models' vocabularies.

    A model's unknown-word probability is shared equally among the words of the union that it
    lacks and the unknown word itself, which keeps the mixture a distribution. A class model has
    such a probability for each class.
    """

    kind = "mixture"

    def __init__(
        self, models: Sequence[LanguageModel], weights: Sequence[float], provenance: Provenance
    ) -> None:
        super().__init__(provenance, str(models[0].device))
        self.models, self.weights = list(models), list(weights)
        self.open_vocabulary = all(model.open_vocabulary for model in models)
        self.costly = any(model.costly for model in models)
        self._lacking: dict[LanguageModel, Array] = {}

    def _log_probs(self, tree: PrefixTree) -> torch.Tensor:
        weights = upload(np.log(np.array(self.weights, np.float32)), self.device)
        return (self._components(tree) + weights[:, None]).logsumexp(0)

    def _components(self, tree: PrefixTree) -> torch.Tensor:
        rows = []
        for model in self.models:
            values = model.log_probs(tree).to(self.device)
            if len(model.vocabulary) < len(self.vocabulary) and not model.open_vocabulary:
                lacked = self._lacked(model)
                kinds = model.unknown_class(tree.words)
                sharers = 1 + lacked.searchsorted(kinds, "right") - lacked.searchsorted(kinds)
                shares = np.log(sharers, dtype=np.float32) * (model.word_ids(tree) == UNK)
                values = values - upload(shares.take(tree.symbol), self.device)
            rows.append(values)
        return torch.stack(rows)

    def _lacked(self, model: LanguageModel) -> Array:
        """The unknown-word classes, sorted, of the mixture's words that a model lacks."""
        if model not in self._lacking:
            words = [word for word in self.vocabulary.words if word not in model.vocabulary]
            self._lacking[model] = np.sort(model.unknown_class(words))
        return self._lacking[model]

    def _pack(self) -> Contents:
        contents = self.provenance.pack({"weights": self.weights}, {})
        contents.parts = {str(i): model for i, model in enumerate(self.models)}
        return contents

    @classmethod
    def _unpack(cls, contents: Contents, device: str) -> Self:
        weights = contents.settings["weights"]
        models = [contents.parts[str(i)] for i in range(len(weights))]
        return cls(models, weights, Provenance.unpack(contents))


def train_mixture(models: Sequence[LanguageModel], dev: Sources) -> Mixture:
    """Mix models with the weights under which the dev text is likeliest."""
    if not models:
        raise NlmError("there are no models to mix", "name at least one")
    mixture = Mixture(models, [1 / len(models)] * len(models), _joint_provenance(models))
    # Words that no model knows only reward the model with the largest unknown-word mass.
    events = [
        mixture._components(tree).cpu().numpy()[:, tree.roots :][:, ~unknown[tree.roots :]]
        for tree in text_trees(mixture.spelling.apply(read_text(dev)))
        for unknown in [mixture.unknown(tree)]
    ]
    log_probs = np.concatenate(events, axis=1).T.astype(np.float64)
    relative = np.exp(log_probs - log_probs.max(axis=1, keepdims=True))
    mixture.weights = em_weights(relative, prior=1e-3).tolist()
    return mixture


def _joint_provenance(models: Sequence[LanguageModel]) -> Provenance:
    if {"lower", "upper"} <= {model.spelling.case for model in models}:
        cause = "a lower-case model and an upper-case one have no words in common"
        raise NlmError(cause, "train both with --normalise, or give each to the reranker")
    if any(model.kind == "pretrained" for model in models):
        raise NlmError(
            "a pretrained model has no vocabulary to mix over", "give it to the reranker"
        )
    backward, *others = {model.spelling.backward for model in models}
    if others:
        cause = "a forward and a backward model predict from different words"
        raise NlmError(cause, "give each to the reranker instead of mixing them")
    vocabulary = Vocabulary.of(chain.from_iterable(model.vocabulary.words for model in models))
    sentences = np.sort(np.concatenate([model.provenance.sentences for model in models]))
    distinct = sentences[np.diff(sentences, prepend=0) != 0]
    spelling = replace(Spelling.of(vocabulary.words), backward=backward)
    return Provenance(vocabulary, spelling, distinct)
