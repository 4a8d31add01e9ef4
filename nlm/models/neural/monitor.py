"""Showing how training goes."""

import logging
from collections.abc import Callable
from typing import Any, Self

import lightning
from rich.console import Console
from rich.progress import Progress

log = logging.getLogger(__name__)

Epoch = dict[str, float]
Observer = Callable[[Epoch], None]


class Monitor(lightning.Callback):
    """A bar on a terminal, and each epoch's figures to the log and to an observer."""

    def __init__(self, name: str, steps: int, observe: Observer | None) -> None:
        console = Console(stderr=True)  # Lightning's own bars write to standard output.
        self._progress = Progress(console=console, transient=True, disable=not console.is_terminal)
        self._bar = self._progress.add_task(name, total=steps)
        self._name, self._observe = name, observe

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def on_train_start(self, trainer: lightning.Trainer, task: Any) -> None:
        if task.history:
            log.info("%s resumes after epoch %d", self._name, len(task.history))
        for epoch in task.history:
            self._tell(epoch)

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any) -> None:
        self._progress.update(self._bar, completed=trainer.global_step)

    def on_train_epoch_end(self, trainer: lightning.Trainer, task: Any) -> None:
        epoch = task.history[-1]
        figures = epoch["epoch"], epoch["dev_perplexity"], epoch["words_per_second"]
        log.info("%s epoch %d: dev perplexity %.1f, %.0f words/s", self._name, *figures)
        self._tell(epoch)

    def _tell(self, epoch: Epoch) -> None:
        if self._observe:
            self._observe(dict(epoch))
