"""The Lightning side of training: the step, the schedule, early stopping and resuming."""

import logging
import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment

from nlm.errors import NlmError
from nlm.models.neural.data import Minibatch, Minibatches
from nlm.models.neural.monitor import Epoch, Monitor, Observer
from nlm.models.neural.network import Network
from nlm.models.neural.settings import NeuralSettings

_WARM_UP = 0.03
_PRECISIONS = {"float32": "32-true", "bfloat16": "bf16-mixed", "float16": "16-mixed"}


class Task(lightning.LightningModule):
    def __init__(
        self, network: Network, settings: NeuralSettings, steps: int, events: int, dev_events: int
    ) -> None:
        """Events are words and sentence ends, by which losses are divided even with pieces."""
        super().__init__()
        self.network, self._settings, self._steps = network, settings, steps
        self._events, self._dev_events = events, dev_events
        self._losses: list[torch.Tensor] = []
        self._dev_losses: list[torch.Tensor] = []
        self._start = 0.0
        self.history: list[Epoch] = []
        self.best: dict[str, torch.Tensor] = {}

    def losses(self, batch: Minibatch) -> torch.Tensor:
        softmax, states = self.network.softmax, self.network(batch.inputs, batch.positions)
        source = np.arange(len(batch.targets))
        return -softmax(states, source, softmax.plan(batch.targets), self.network.units)

    def on_train_epoch_start(self) -> None:
        self._start = time.perf_counter()

    def training_step(self, batch: Minibatch) -> torch.Tensor:
        losses = self.losses(batch)
        self._losses.append(losses.detach().sum())
        return losses.mean()

    def validation_step(self, batch: Minibatch) -> None:
        self._dev_losses.append(self.losses(batch).double().sum())

    def on_validation_epoch_end(self) -> None:
        perplexity = (torch.stack(self._dev_losses).sum() / self._dev_events).exp().item()
        self.log("dev_perplexity", perplexity)
        if perplexity < min((epoch["dev_perplexity"] for epoch in self.history), default=math.inf):
            self.best = {name: value.clone() for name, value in self.network.state_dict().items()}
        self.history.append(
            {
                "epoch": len(self.history) + 1,
                "loss": torch.stack(self._losses).sum().item() / self._events,
                "dev_perplexity": perplexity,
                "words_per_second": self._events / (time.perf_counter() - self._start),
            }
        )
        self._losses, self._dev_losses = [], []

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= {"history": self.history, "best": self.best}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history, self.best = checkpoint["history"], checkpoint["best"]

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
    observe: Observer | None,
    checkpoint: Path | None,
) -> list[Epoch]:
    """Train in place, and leave the weights of the epoch with the best dev perplexity."""
    device, steps = network.units.device, settings.epochs * len(train)
    task = Task(network.train(), settings, steps, train.events, dev.events).to(device)
    callbacks: list[lightning.Callback] = [
        EarlyStopping("dev_perplexity", patience=settings.patience)
    ]
    if checkpoint:
        callbacks.append(_Checkpoint(checkpoint))
    with _quiet(), Monitor(settings.arch, steps, observe) as monitor:
        lightning.Trainer(
            accelerator=device.type,
            devices=[device.index] if device.type == "cuda" else 1,
            plugins=[LightningEnvironment()],  # One process, even inside a SLURM allocation.
            precision=_PRECISIONS[choose_precision(settings.precision, device)],  # type: ignore[arg-type]
            max_epochs=settings.epochs,
            callbacks=[*callbacks, monitor],
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=bool(checkpoint),
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(
            task, train, dev, ckpt_path=checkpoint if checkpoint and checkpoint.exists() else None
        )
    if not task.best:
        raise NlmError("training diverged", "lower the learning rate")
    network.to(device).eval().load_state_dict(task.best)
    network.zero_grad()
    return task.history


class _Checkpoint(lightning.pytorch.callbacks.Checkpoint):
    """Saves under one fixed name after each epoch; Lightning runs its kind after the others."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: lightning.Trainer, task: Any) -> None:
        trainer.save_checkpoint(self._path, weights_only=False)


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
