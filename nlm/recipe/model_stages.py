"""The stages that train the tagger and the language models."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nlm.models.base import LanguageModel
from nlm.models.mixture import Mixture, train_mixture
from nlm.models.ngram.model import train_ngram
from nlm.morphology.training import evaluate_tagger, train_tagger
from nlm.recipe.config import TAGGER, MixtureConfig, NgramConfig, TaggerConfig, TrainedConfig
from nlm.recipe.workspace import Workspace
from nlm.storage import Stored

log = logging.getLogger(__name__)

Result = dict[str, Any]


def tagger_stage(space: Workspace, config: TaggerConfig) -> Result:
    treebank = space.paths(*config.treebank)
    result = _train(
        space, TAGGER, config.tagset, treebank, lambda: train_tagger(treebank, tagset=config.tagset)
    )
    return result | _measure(space, TAGGER, {"test": config.test}, evaluate_tagger)


def model_stage(space: Workspace, name: str) -> Result:
    result = _train(space, name, *_plan(space, name))
    return result | _measure(space, name, space.recipe.text.model_dump(), LanguageModel.perplexity)


def _plan(space: Workspace, name: str) -> tuple[Any, list[Path], Callable[[], Stored]]:
    """A model's settings, its inputs, and the call that makes it."""
    recipe, config = space.recipe, space.recipe.models[name]
    dev = space.path(recipe.text.dev)
    if isinstance(config, TrainedConfig):
        path = space.path(config.path)
        return None, [path], lambda: space.loader.language_model(path)
    if isinstance(config, MixtureConfig):
        parts = config.of
        inputs = [dev, *map(space.folder, parts)]
        return None, inputs, lambda: train_mixture(list(map(space.model, parts)), dev)

    text, settings = space.paths(*config.text), config.model_dump(exclude={"kind", "text"})
    if isinstance(config, NgramConfig):
        return settings, text, lambda: train_ngram(text, device=space.device, **settings)
    if "seed" not in config.model_fields_set:
        settings["seed"] = recipe.seed

    def train() -> Stored:
        from nlm.models.neural.training import train_neural  # Lightning is slow to import.

        tagger = space.model(TAGGER) if recipe.tagger else None
        return train_neural(text, dev, tagger=tagger, device=space.device, **settings)

    return settings, [*text, dev, *[space.folder(TAGGER)] * bool(recipe.tagger)], train


def _train(
    space: Workspace, name: str, settings: Any, inputs: list[Path], train: Callable[[], Stored]
) -> Result:
    stage, key, folder = f"train.{name}", space.cache.key(settings, inputs), space.folder(name)
    if (result := space.cache.recall(stage, key, folder)) is None:
        log.info("training %s", name)
        start = time.perf_counter()
        model = train()
        Stored.save(model, folder)  # A folder, even if the name ends in .arpa.
        result = {"kind": model.kind, "seconds": round(time.perf_counter() - start, 1)}
        if isinstance(model, Mixture):
            result["weights"] = model.weights
        space.cache.remember(stage, key, result, folder)
    return result


def _measure(
    space: Workspace, name: str, files: dict[str, str | None], measure: Callable[[Any, Path], Any]
) -> Result:
    paths = {part: space.path(file) for part, file in files.items() if file}
    stage, key = (
        f"measure.{name}",
        space.cache.key(list(paths), [space.folder(name), *paths.values()]),
    )
    if (result := space.cache.recall(stage, key)) is None:
        result = {part: asdict(measure(space.model(name), path)) for part, path in paths.items()}
        space.cache.remember(stage, key, result)
    return result
