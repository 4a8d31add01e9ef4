"""The data, the trained recipe and the scratch folder that the rows share."""

import gzip
import lzma
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import torch

import nlm
from nlm.device import choose_device
from nlm.nbest.batch import Batch
from nlm.nbest.reading import read_lists

NLM = [sys.executable, "-m", "nlm"]
_SAMPLE_EVERY = 40


@dataclass
class Setting:
    data: Path
    run: Path
    work: Path
    device_name: str
    repeats: int

    @cached_property
    def device(self) -> torch.device:
        return choose_device(self.device_name)

    @property
    def test_lists(self) -> Path:
        return self.data / "czech/nbest/test.jsonl.xz"

    def model(self, name: str) -> Any:
        return nlm.load(self.run / "models" / name, device=self.device_name)

    def text(self, name: str) -> Path:
        """Unpacked, as the peers want it."""
        path = self.work / f"{name}.txt"
        if not path.exists():
            with gzip.open(self.data / f"czech/text/{name}.txt.gz") as packed:
                path.write_bytes(packed.read())
        return path

    @cached_property
    def sample(self) -> Batch:
        """Whole test lists, evenly spaced, for peers that would take an hour over all of them."""
        path = self.work / "sample.jsonl"
        with lzma.open(self.test_lists) as lines:
            path.write_bytes(b"".join(islice(lines, 0, None, _SAMPLE_EVERY)))
        (batch,) = read_lists(path)
        return batch

    def fresh(self, name: str) -> Path:
        shutil.rmtree(self.work / name, ignore_errors=True)
        return self.work / name
