"""The stages that train the tagger and the language models."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from nlm.models.base import LanguageModel
from nlm.models.mixture import Mixture, train_mixture
from nlm.models.ngram.model import train_ngram
from nlm.morphology.training import evaluate_tagger, train_tagger
from nlm.recipe.config import TAGGER, MixtureConfig, NgramConfig, TaggerConfig, TrainedConfig
from nlm.recipe.tracking import StageLog
from nlm.recipe.workspace import Workspace
from nlm.storage import Stored

log = logging.getLogger(__name__)

Result = dict[str, Any]


class Job(NamedTuple):
    """What a training call may use: the stage's log, and a file to resume from."""

    log: StageLog
    checkpoint: Path


class Plan(NamedTuple):
    kind: str
    settings: dict[str, Any]
    inputs: list[Path]
    train: Callable[[Job], Stored]


def tagger_stage(space: Workspace, config: TaggerConfig) -> Result:
    files, tagset = space.paths(*config.treebank), config.tagset
    sources = list(map(space.text, files))
    plan = Plan(TAGGER, {"tagset": tagset}, files, lambda _: train_tagger(sources, tagset=tagset))
    return _run(space, TAGGER, plan, {"test": config.test}, evaluate_tagger)


def model_stage(space: Workspace, name: str) -> Result:
    held_out = space.recipe.text.model_dump()
    return _run(space, name, _plan(space, name), held_out, LanguageModel.perplexity)


def _plan(space: Workspace, name: str) -> Plan:
    recipe, config, device = space.recipe, space.recipe.models[name], space.device
    dev = space.path(recipe.text.dev)
    if isinstance(config, TrainedConfig):
        path = space.path(config.path)
        return Plan(config.kind, {}, [path], lambda _: space.loader.language_model(path))
    if isinstance(config, MixtureConfig):
        parts = list(dict.fromkeys(config.of))
        return Plan(
            config.kind,
            {"of": parts},
            [dev, *map(space.folder, parts)],
            lambda _: train_mixture(list(map(space.model, parts)), space.text(dev)),
        )

    text, settings = space.paths(*config.text), config.model_dump(exclude={"kind", "text"})
    sources = list(map(space.text, text))
    if isinstance(config, NgramConfig):
        return Plan(
            config.kind, settings, text, lambda _: train_ngram(sources, device=device, **settings)
        )
    if "seed" not in config.model_fields_set:
        settings["seed"] = recipe.seed

    def train(job: Job) -> Stored:
        from nlm.models.neural.training import train_neural  # Lightning is slow to import.

        tagger = space.model(TAGGER) if recipe.tagger else None
        progress: dict[str, Any] = {"observe": job.log.log, "checkpoint": job.checkpoint}
        return train_neural(
            sources, space.text(dev), tagger=tagger, device=device, **progress, **settings
        )

    inputs = [*text, dev, *[space.folder(TAGGER)] * bool(recipe.tagger)]
    return Plan(config.kind, settings, inputs, train)


def _run(
    space: Workspace,
    name: str,
    plan: Plan,
    held_out: dict[str, str | None],
    measure: Callable[[Any, Any], Any],
) -> Result:
    """Train and measure. The two are remembered apart, so that a new test text trains nothing."""
    cache, folder = space.cache, space.folder(name)
    with space.tracker.stage(name, plan.kind, plan.settings) as stage:
        key = cache.key([plan.kind, plan.settings], plan.inputs)
        trained = cache.recall(f"train.{name}", key, folder)
        if is_new := trained is None:
            job = Job(stage, space.output / "checkpoints" / f"{name}-{key[:12]}.ckpt")
            trained = _train(name, plan, job, folder)
            cache.remember(f"train.{name}", key, trained, folder)
            job.checkpoint.unlink(missing_ok=True)

        paths = {part: space.path(file) for part, file in held_out.items() if file}
        key = cache.key(list(paths), [folder, *paths.values()])
        if (measured := cache.recall(f"measure.{name}", key)) is None:
            measured = {
                part: asdict(measure(space.model(name), space.text(path)))
                for part, path in paths.items()
            }
            cache.remember(f"measure.{name}", key, measured)
        if is_new:
            figures = {f"{part}_{k}": v for part, own in measured.items() for k, v in own.items()}
            stage.log({"seconds": trained["seconds"], **figures})
    return trained | measured


def _train(name: str, plan: Plan, job: Job, folder: Path) -> Result:
    log.info("training %s", name)
    start = time.perf_counter()
    model = plan.train(job)
    Stored.save(model, folder)  # A folder, even if the name ends in .arpa.
    result: Result = {"kind": model.kind, "seconds": round(time.perf_counter() - start, 1)}
    if isinstance(model, Mixture) and "of" in plan.settings:
        result["weights"] = dict(zip(plan.settings["of"], model.weights, strict=True))
    if job.log.rows:
        result["epochs"] = list(job.log.rows)
    return result
