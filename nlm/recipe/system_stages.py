"""The stages that train each system and count its errors."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from nlm.device import choose_device
from nlm.metrics.error_rate import error_rate, oracle_choices
from nlm.nbest.batch import Batch
from nlm.nbest.reading import read_lists, references_of
from nlm.recipe.config import TAGGER, SystemConfig
from nlm.recipe.workspace import Workspace
from nlm.rerank.scorers import Scorers, check_scores, recogniser_scores
from nlm.rerank.system import System
from nlm.rerank.training import Transcribed, fit_system
from nlm.text.files import Source

log = logging.getLogger(__name__)

FIRST_PASS, ORACLE = "first pass", "oracle"


def system_stages(space: Workspace) -> dict[str, dict[str, Any]]:
    """The results of the first pass, of each system and of the oracle.

    Systems that have to be trained share one reading of the lists, and so their models' scores.
    """
    recipe, cache = space.recipe, space.cache
    lists = {part: space.path(file) for part, file in recipe.lists if file}
    last = list(recipe.systems)[-1]
    keys, results = {}, {}
    for name in (FIRST_PASS, *recipe.systems, ORACLE):
        config = recipe.systems.get(name)
        settings = config and config.model_dump(exclude={"label"})
        folders = map(space.folder, _parts(space, config)) if config else []
        keys[name] = cache.key([settings, list(lists)], [*lists.values(), *folders])
        product = space.system_folder if name == last else None
        results[name] = cache.recall(_stage(name), keys[name], product)
    pending = [name for name, result in results.items() if result is None]
    if not pending:
        return results

    log.info("reading the lists")
    dev = Transcribed.read(lists["dev"])
    train = Transcribed.read(lists["train"]) if "train" in lists else None
    systems = {}
    for name in pending:
        results[name] = {}
        if name in recipe.systems:
            log.info("training the system %s", name)
            start, config = time.perf_counter(), recipe.systems[name]
            systems[name] = system = fit_system(train, dev, _scorers(space, config), config)
            results[name]["seconds"] = round(time.perf_counter() - start, 1)
            results[name]["stages"] = list(map(asdict, system.stages))
    if last in systems:
        systems[last].save(space.system_folder)

    log.info("reranking")
    rates = {"dev": _error_rates(pending, systems, dev.batches, lists["dev"])}
    del train, dev
    if "test" in lists:
        rates["test"] = _error_rates(pending, systems, read_lists(lists["test"]), lists["test"])
    for name in pending:
        results[name] |= {part: rates[part][name] for part in rates}
        product = space.system_folder if name == last else None
        cache.remember(_stage(name), keys[name], results[name], product)
    return results


def _stage(name: str) -> str:
    return f"system.{name}"


def _parts(space: Workspace, config: SystemConfig) -> list[str]:
    return [*config.models, *[TAGGER] * bool(space.recipe.tagger and config.tagger)]


def _scorers(space: Workspace, config: SystemConfig) -> Scorers:
    models = {name: space.model(name) for name in _parts(space, config)}
    tagger = models.pop(TAGGER, None)
    return Scorers(models, tagger, None, choose_device(space.device))


def _error_rates(
    names: list[str], systems: Mapping[str, System], batches: Iterable[Batch], source: Source
) -> dict[str, dict[str, Any]]:
    references: list[str] = []
    choices: dict[str, list[str]] = defaultdict(list)
    for batch in batches:
        truth = references_of(batch, source)
        references += truth
        choices[FIRST_PASS] += batch.first_choices()
        choices[ORACLE] += oracle_choices(batch, truth)
        for name, system in systems.items():
            check_scores(recogniser_scores(system.weights), batch, source)
            choices[name] += system.choose(batch)
    return {name: asdict(error_rate(references, choices[name])) for name in names}
