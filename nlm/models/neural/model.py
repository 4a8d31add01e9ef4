"""A trained network as a language model."""

from __future__ import annotations

from typing import Self

import numpy as np
import torch

from nlm.device import upload
from nlm.models.base import LanguageModel, Provenance
from nlm.models.neural.inputs import Encoder
from nlm.models.neural.network import Network
from nlm.models.neural.settings import NeuralSettings
from nlm.morphology.endings import Endings
from nlm.nbest.tree import PrefixTree
from nlm.storage import Contents
from nlm.text.subwords import Subwords
from nlm.text.vocabulary import Vocabulary


class NeuralModel(LanguageModel):
    kind = "neural"
    costly = True

    def __init__(
        self,
        settings: NeuralSettings,
        encoder: Encoder,
        classes: list[int],
        provenance: Provenance,
        device: str,
    ) -> None:
        super().__init__(provenance, device)
        self.settings, self.encoder, self._classes = settings, encoder, classes
        self.open_vocabulary = encoder.subwords is not None
        self.dev_perplexity: float | None = None
        """At the end of training, unknown words included."""
        self.network = Network(settings, encoder, classes).to(self.device).eval()

    def _log_probs(self, tree: PrefixTree) -> torch.Tensor:
        units = self.encoder.encode(tree)
        values = self.network.score_tree(units)
        if units.last is None:
            return values
        totals = units.tree.cumulate(values).index_select(0, upload(units.last, self.device))
        return (totals - totals[upload(tree.parent, self.device)]).float()

    def _pack(self) -> Contents:
        encoder = self.encoder
        arrays = {f"network.{k}": v.cpu().numpy() for k, v in self.network.state_dict().items()}
        arrays["classes"] = np.array(self._classes, np.int64)
        if encoder.subwords:
            arrays["sentencepiece"] = np.frombuffer(encoder.subwords.proto, np.uint8)
        contents = self.provenance.pack({"network": self.settings.model_dump(mode="json")}, arrays)
        contents.settings["dev_perplexity"] = self.dev_perplexity
        contents.lists |= {"units": encoder.units.words, "endings": encoder.endings.endings}
        contents.lists |= {f"factor.{name}": v.words for name, v in encoder.factors.items()}
        contents.parts = {"tagger": encoder.tagger} if encoder.tagger else {}
        return contents

    @classmethod
    def _unpack(cls, contents: Contents, device: str) -> Self:
        arrays, lists = contents.arrays, contents.lists
        settings = NeuralSettings.model_validate(contents.settings["network"])
        encoder = Encoder(
            Vocabulary(lists["units"]),
            {f: Vocabulary(lists[f"factor.{f}"]) for f in settings.factors or () if f != "form"},
            Endings(lists["endings"]),
            contents.parts.get("tagger"),
            Subwords(arrays["sentencepiece"].tobytes()) if settings.pieces else None,
        )
        classes = arrays["classes"].tolist()
        model = cls(settings, encoder, classes, Provenance.unpack(contents), device)
        model.dev_perplexity = contents.settings["dev_perplexity"]
        names = model.network.state_dict()
        model.network.load_state_dict({k: torch.from_numpy(arrays[f"network.{k}"]) for k in names})
        return model
