"""Showing how training goes."""

import logging
from collections.abc import Callable
from typing import Any, Self

import lightning
from rich.console import Console
from rich.progress import Progress

from nlm.models.neural.task import Epoch, Task

log = logging.getLogger(__name__)

Observer = Callable[[Epoch], None]


class Monitor(lightning.Callback):
    """A bar on a terminal, and each epoch's figures to the log and to an observer."""

    def __init__(self, name: str, task: Task, observe: Observer | None) -> None:
        self._name, self._task, self._observe = name, task, observe
        self._shown, self._told = task.team.rank == 0, len(task.progress.history)
        console = Console(stderr=True)  # Lightning's own bars write to standard output.
        hidden = not (console.is_terminal and self._shown)
        self._progress = Progress(console=console, transient=True, disable=hidden)
        self._bar = self._progress.add_task(name, total=task.schedule.steps)

    def __enter__(self) -> Self:
        progress, steps = self._task.progress, self._task.schedule.steps
        if progress.step and self._shown:
            log.info("%s resumes after step %d of %d", self._name, progress.step, steps)
        for epoch in progress.history:
            self._tell(epoch)
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def on_train_batch_end(self, *_: Any) -> None:
        progress = self._task.progress
        self._progress.update(self._bar, completed=progress.step)
        if self._shown and len(progress.history) > self._told:
            self._told, epoch = self._told + 1, progress.history[-1]
            figures = epoch["epoch"], epoch["dev_perplexity"], epoch["words_per_second"]
            log.info("%s epoch %d: dev perplexity %.1f, %.0f words/s", self._name, *figures)
            self._tell(epoch)

    def _tell(self, epoch: Epoch) -> None:
        if self._observe:
            self._observe(dict(epoch))
