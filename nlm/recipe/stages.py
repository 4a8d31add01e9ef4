"""Remembering finished stages, so that a rerun does only what has changed."""

import json
import logging
from pathlib import Path
from typing import Any

import xxhash

from nlm.atomic import output_file
from nlm.errors import NlmError
from nlm.storage import read_manifest

log = logging.getLogger(__name__)


class StageCache:
    """A stage is done if its key is unchanged and its model folder is the one that it wrote."""

    def __init__(self, folder: Path, encoding: str | None) -> None:
        self._folder, self._encoding = folder, encoding
        self._contents: dict[Path, str] = {}

    def key(self, settings: Any, inputs: list[Path]) -> str:
        """A digest of the settings and of what the inputs hold, wherever they lie."""
        text = json.dumps([settings, self._encoding, *map(self._content, inputs)], sort_keys=True)
        return xxhash.xxh3_128_hexdigest(text.encode())

    def recall(self, name: str, key: str, product: Path | None = None) -> Any:
        """The stage's result, or None if it has to run."""
        try:
            record = json.loads((self._folder / f"{name}.json").read_bytes())
            if record["key"] != key or (product and record["product"] != _digest(product)):
                return None
            result = record["result"]
        except (OSError, ValueError, LookupError, TypeError, NlmError):
            return None
        log.log(logging.INFO if product else logging.DEBUG, "reusing %s", product or name)
        return result

    def remember(self, name: str, key: str, result: Any, product: Path | None = None) -> None:
        record = {"key": key, "product": product and _digest(product), "result": result}
        write_json(self._folder / f"{name}.json", record)

    def _content(self, path: Path) -> str:
        if (path / "model.json").exists():
            return _digest(path)
        if path not in self._contents:
            digest = xxhash.xxh3_128()
            for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
                with file.open("rb") as stream:
                    while chunk := stream.read(1 << 20):
                        digest.update(chunk)
            self._contents[path] = digest.hexdigest()
        return self._contents[path]


def write_json(path: Path, value: Any) -> None:
    with output_file(path) as output:
        output.write(json.dumps(value, indent=2, ensure_ascii=False).encode() + b"\n")


def _digest(folder: Path) -> str:
    return read_manifest(folder)["digest"]
