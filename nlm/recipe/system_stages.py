"""The stages that train each system and count its errors."""

import logging
import time
from dataclasses import asdict
from typing import Any

from nlm.device import choose_device
from nlm.nbest.reading import read_lists
from nlm.recipe.config import TAGGER, SystemConfig
from nlm.recipe.evaluation import FIRST_PASS, ORACLE, Outcome
from nlm.recipe.workspace import Workspace
from nlm.rerank.scorers import Scorers
from nlm.rerank.training import Transcribed, fit_system

log = logging.getLogger(__name__)


def system_stages(space: Workspace) -> dict[str, dict[str, Any]]:
    """The results of the first pass, of each system and of the oracle.

    Systems that have to be trained share one reading of the lists, and so their models' scores.
    """
    recipe, cache = space.recipe, space.cache
    given = {part: config for part, config in recipe.lists if config}
    lists = {part: space.lists(config) for part, config in given.items()}
    options = {part: config.options for part, config in given.items()}
    files = [space.path(name) for config in given.values() for name in config.files.values()]
    last = list(recipe.systems)[-1]
    keys, results = {}, {}
    for name in (FIRST_PASS, *recipe.systems, ORACLE):
        config = recipe.systems.get(name)
        settings = config and config.model_dump(exclude={"label"})
        parts = _parts(space, config) if config else []
        # The last system's errors are analysed with the tagger, even if it reranks without it.
        folders = map(space.folder, parts + [TAGGER] * bool(name == last and recipe.tagger))
        keys[name] = cache.key([settings, options, name == last], [*files, *folders])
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
    outcomes = {"dev": Outcome(systems, dev.batches, lists["dev"])}
    del train, dev
    if "test" in lists:
        outcomes["test"] = Outcome(systems, read_lists(lists["test"]), lists["test"])
    reported = outcomes.get("test", outcomes["dev"])
    for name in pending:
        results[name] |= {part: asdict(own.aligned(name).rate()) for part, own in outcomes.items()}
        results[name]["details"] = reported.details(name)
        if name == last:
            tagger = space.model(TAGGER) if recipe.tagger else None
            results[name]["close_look"] = reported.close_look(name, tagger)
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
