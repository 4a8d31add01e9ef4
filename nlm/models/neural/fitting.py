"""The Lightning side of training: the step, the schedule, early stopping and progress."""

import logging
import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment
from rich.console import Console
from rich.progress import Progress

from nlm.errors import NlmError
from nlm.models.neural.data import Minibatch, Minibatches
from nlm.models.neural.network import Network
from nlm.models.neural.settings import NeuralSettings

log = logging.getLogger(__name__)

_WARM_UP = 0.03
_PRECISIONS = {"float32": "32-true", "bfloat16": "bf16-mixed", "float16": "16-mixed"}


class Task(lightning.LightningModule):
    def __init__(self, network: Network, settings: NeuralSettings, steps: int, events: int) -> None:
        """`events` is the number of words and sentence ends in the dev text."""
        super().__init__()
        self.network, self._settings, self._steps, self._events = network, settings, steps, events
        self._dev_losses: list[torch.Tensor] = []
        self.perplexity = self.best_perplexity = math.inf
        self.best: dict[str, torch.Tensor] = {}

    def losses(self, batch: Minibatch) -> torch.Tensor:
        softmax, states = self.network.softmax, self.network(batch.inputs, batch.positions)
        source = np.arange(len(batch.targets))
        return -softmax(states, source, softmax.plan(batch.targets), self.network.units)

    def training_step(self, batch: Minibatch) -> torch.Tensor:
        return self.losses(batch).mean()

    def validation_step(self, batch: Minibatch) -> None:
        self._dev_losses.append(self.losses(batch).double().sum())

    def on_validation_epoch_end(self) -> None:
        self.perplexity = (torch.stack(self._dev_losses).sum() / self._events).exp().item()
        self._dev_losses.clear()
        self.log("dev_perplexity", self.perplexity)
        if self.perplexity < self.best_perplexity:
            self.best_perplexity = self.perplexity
            self.best = {name: value.clone() for name, value in self.network.state_dict().items()}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        # Gradients explode in the body; a norm over the embeddings would only cost time.
        torch.nn.utils.clip_grad_norm_(self.network.body.parameters(), 1.0)

    def configure_optimizers(self) -> Any:
        parameters = list(self.network.parameters())
        groups: list[dict[str, Any]] = [
            {"params": [p for p in parameters if p.ndim > 1]},
            {"params": [p for p in parameters if p.ndim == 1], "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(
            groups,
            lr=self._settings.learning_rate,
            weight_decay=self._settings.weight_decay,
            betas=(0.9, 0.99),
            # A fused step would undo float16's loss scaling only after the clipping above.
            fused=choose_precision(self._settings.precision, self.device) != "float16",
        )
        warm_up = max(_WARM_UP * self._steps, 1)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / warm_up, 1 - step / self._steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


class _Report(lightning.Callback):
    """A bar on a terminal and a line for each epoch, all on standard error."""

    def __init__(self, progress: Progress, name: str, steps: int, words: int) -> None:
        self._progress, self._name, self._words = progress, name, words
        self._bar = progress.add_task(name, total=steps)
        self._start = 0.0

    def on_train_epoch_start(self, *_: Any) -> None:
        self._start = time.perf_counter()

    def on_train_batch_end(self, *_: Any) -> None:
        self._progress.advance(self._bar)

    def on_train_epoch_end(self, trainer: lightning.Trainer, task: Any) -> None:
        speed = self._words / (time.perf_counter() - self._start)
        message = "%s epoch %d: dev perplexity %.1f, %.0f words/s"
        log.info(message, self._name, trainer.current_epoch + 1, task.perplexity, speed)


def choose_precision(name: str, device: torch.device) -> str:
    """Mixed precision only where the hardware has it: emulated, it is slower than float32."""
    if name != "auto":
        return name
    if device.type == "cuda":
        return "bfloat16" if torch.cuda.get_device_capability(device) >= (8, 0) else "float16"
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return "bfloat16" if native else "float32"


def fit(
    network: Network,
    settings: NeuralSettings,
    train: Minibatches,
    dev: Minibatches,
    train_words: int,
    dev_events: int,
) -> float:
    """Train in place, leave the weights of the best epoch, and return its dev perplexity."""
    device, steps = network.units.device, settings.epochs * len(train)
    task = Task(network.train(), settings, steps, dev_events).to(device)
    console = Console(stderr=True)
    with (
        _quiet(),
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        lightning.Trainer(
            accelerator=device.type,
            devices=[device.index] if device.type == "cuda" else 1,
            plugins=[LightningEnvironment()],  # One process, even inside a SLURM allocation.
            precision=_PRECISIONS[choose_precision(settings.precision, device)],  # type: ignore[arg-type]
            max_epochs=settings.epochs,
            callbacks=[
                _Report(bar, settings.arch, steps, train_words),
                EarlyStopping("dev_perplexity", patience=settings.patience),
            ],
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(task, train, dev)
    if not task.best:
        raise NlmError("training diverged", "lower the learning rate")
    network.to(device).eval().load_state_dict(task.best)
    network.zero_grad()
    return task.best_perplexity


@contextmanager
def _quiet() -> Iterator[None]:
    """Without Lightning's banners and tips, which speak of settings that users do not have."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
