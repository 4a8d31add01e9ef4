"""CSV logs, always; and Weights & Biases, for those who turn it on."""

from __future__ import annotations

import csv
import logging
import os
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from nlm.settings import Settings

log = logging.getLogger(__name__)

RESULTS = "results"


class TrackingSettings(Settings):
    wandb: Literal["off", "offline", "online"] = "off"
    project: str = "nlm"
    artifact: bool = False
    """Log the system too."""

    @field_validator("wandb", mode="before")
    @classmethod
    def _bare_off(cls, value: Any) -> Any:
        return "off" if value is False else value  # YAML reads `off` as false.


class Tracker:
    """An experiment: a CSV file and a wandb run for each stage, under one group."""

    def __init__(self, folder: Path, name: str, settings: TrackingSettings) -> None:
        self.folder, self._name, self.settings = folder, name, settings

    @contextmanager
    def stage(self, name: str, kind: str, config: Mapping[str, Any]) -> Iterator[StageLog]:
        # A sweep's agent has made one run for the trial, and the results belong in that.
        tracked = self.settings.wandb != "off"
        tracked &= kind == RESULTS or "WANDB_SWEEP_ID" not in os.environ
        start = (lambda: self._start(name, kind, config)) if tracked else None
        stage, failed = StageLog(self.folder / f"{name}.csv", start), True
        try:
            yield stage
            failed = False
        finally:
            stage.finish(failed)

    def _start(self, name: str, kind: str, config: Mapping[str, Any]) -> Any:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # Crash reports would leave too.
        os.environ.setdefault("WANDB_SILENT", "true")
        import wandb

        # The group is kept in the folder, because an offline run cannot be resumed by its id.
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (group := self.folder / "group.txt").exists():
            group.write_text(f"{self._name}-{secrets.token_hex(3)}\n", "utf-8")
        return wandb.init(
            project=self.settings.project,
            group=group.read_text("utf-8").strip(),
            name=name,
            job_type=kind,
            config=dict(config),
            dir=self.folder,
            mode="online" if self.settings.wandb == "online" else "offline",
            reinit="create_new",
            settings=wandb.Settings(console="off", login_timeout=30),
        )


class StageLog:
    """Whatever fails here is reported once, and training goes on without it."""

    def __init__(self, path: Path, start: Callable[[], Any] | None) -> None:
        self._path, self._start = path, start
        self._run: Any = None
        self._broken: set[str] = set()
        self.rows: list[dict[str, Any]] = []

    def log(self, row: Mapping[str, Any]) -> None:
        self.keep([row])
        self.send(lambda run: run.log(dict(row)))

    def keep(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self.rows += map(dict, rows)
        self._guarded("the CSV log", self._write_csv)

    def send(self, action: Callable[[Any], object]) -> None:
        """Do something with the wandb run, which starts when it is first needed."""

        def act() -> None:
            if self._start:
                self._run = self._run or self._start()
                action(self._run)

        self._guarded("wandb", act)

    def finish(self, failed: bool) -> None:
        if self._run:
            self._broken.clear()
            self._guarded("wandb", lambda: self._run.finish(exit_code=int(failed)))

    def _write_csv(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list({key: None for row in self.rows for key in row}))
            writer.writeheader()
            writer.writerows(self.rows)

    def _guarded(self, what: str, action: Callable[[], object]) -> None:
        try:
            if what not in self._broken:
                action()
        except Exception as error:
            self._broken.add(what)
            log.warning("going on without %s: %s", what, str(error).partition("\n")[0])
