"""Model folders: `model.json`, one safetensors file, word lists, and the models they contain."""

from __future__ import annotations

import json
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import xxhash
from safetensors import SafetensorError
from safetensors.numpy import save_file

from nlm.arrays import Array
from nlm.atomic import PathLike, check_writable, output_folder
from nlm.errors import NlmError

FORMAT_VERSION = 1
MANIFEST = "model.json"
_ARRAYS = "arrays.safetensors"
_DTYPES = {"U8": "u1", "I16": "<i2", "I32": "<i4", "I64": "<i8", "F32": "<f4", "F64": "<f8"}


@dataclass
class Contents:
    """All that a model is, in forms that load without running any code."""

    settings: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    lists: dict[str, list[str]] = field(default_factory=dict)
    parts: dict[str, Any] = field(default_factory=dict)


class Stored(ABC):
    """Something that is kept as a model folder."""

    kind: ClassVar[str]

    @abstractmethod
    def _pack(self) -> Contents: ...

    @classmethod
    @abstractmethod
    def _unpack(cls, contents: Contents, device: str) -> Self: ...

    def save(self, path: PathLike) -> None:
        """Write a self-contained folder, whole or not at all."""
        check_replaceable(path)
        with output_folder(path) as folder:
            _write(self, folder, folder / "parts", {})


def check_replaceable(path: PathLike) -> None:
    """Saving replaces the folder, so it must hold nothing but an earlier model."""
    check_writable(path)
    target = Path(path)
    if not target.exists():
        return
    if not target.is_dir():
        raise NlmError("a file has this name, and a model is a folder", "choose another", path)
    own = set()
    if (target / MANIFEST).is_file():
        own = {MANIFEST, _ARRAYS, "parts", *(f"{n}.txt" for n in read_manifest(target)["lists"])}
    for entry in target.iterdir():
        if entry.name not in own and entry.name != ".DS_Store":
            cause = f"the folder holds {entry.name}, which saving a model there would delete"
            raise NlmError(cause, "name a new or empty folder", path)


def read_manifest(folder: Path) -> dict[str, Any]:
    file = folder / MANIFEST
    if not file.is_file():
        raise NlmError(f"no {MANIFEST} here", "name a folder that nlm trained", folder)
    try:
        manifest = json.loads(file.read_bytes())
        version = manifest["format_version"]
        if version > FORMAT_VERSION:
            cause = f"format version {version} is newer than this nlm reads ({FORMAT_VERSION})"
            raise NlmError(cause, "upgrade nlm", file)
        return {key: manifest[key] for key in ("kind", "digest", "settings", "lists", "parts")}
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(file, error) from error


def read_contents(folder: Path, load_part: Callable[[str], Stored]) -> Contents:
    manifest = read_manifest(folder)
    return Contents(
        manifest["settings"],
        _map_arrays(folder / _ARRAYS),
        {name: _read_list(folder / f"{name}.txt", n) for name, n in manifest["lists"].items()},
        {role: load_part(name) for role, name in manifest["parts"].items()},
    )


def damaged(path: Path, error: Exception) -> NlmError:
    detail = f"{type(error).__name__}: {error}".splitlines()[0]
    return NlmError(f"the model is damaged ({detail})", "copy or train it again", path)


def _write(model: Stored, folder: Path, shelf: Path, shelved: dict[Stored, str]) -> str:
    """Write one model and return its digest. Parts at any depth go to `shelf`, each once."""
    contents = model._pack()
    manifest = {
        "kind": model.kind,
        "format_version": FORMAT_VERSION,
        "settings": contents.settings,
        "lists": {name: len(items) for name, items in contents.lists.items()},
        "parts": {role: _shelve(part, shelf, shelved) for role, part in contents.parts.items()},
    }
    digest = xxhash.xxh3_64(json.dumps(manifest).encode())
    for name, items in contents.lists.items():
        data = "\n".join([*items, ""]).encode()
        digest.update(data)
        (folder / f"{name}.txt").write_bytes(data)
    arrays = {name: np.ascontiguousarray(array) for name, array in contents.arrays.items()}
    for array in arrays.values():
        digest.update(array.reshape(-1).view(np.uint8).data)
    try:
        save_file(arrays, folder / _ARRAYS)
    except SafetensorError as error:
        raise OSError(str(error)) from error
    manifest["digest"] = digest.hexdigest()
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2, ensure_ascii=False), "utf-8")
    shutil.copymode(folder / MANIFEST, folder / _ARRAYS)  # safetensors ignores the umask.
    return digest.hexdigest()


def _shelve(part: Stored, shelf: Path, shelved: dict[Stored, str]) -> str:
    if part not in shelved:
        draft = shelf / f"draft-{id(part)}"
        draft.mkdir(parents=True)
        shelved[part] = name = f"{part.kind}-{_write(part, draft, shelf, shelved)}"
        if (shelf / name).exists():
            shutil.rmtree(draft)
        else:
            draft.rename(shelf / name)
    return shelved[part]


def _read_list(file: Path, length: int) -> list[str]:
    items = file.read_text("utf-8").split("\n")[:-1]
    if len(items) != length:
        raise ValueError(f"{file.name} has {len(items)} lines of {length}")
    return items


def _map_arrays(file: Path) -> dict[str, Array]:
    """Memory-map a safetensors file. The library's NumPy loader would copy every array."""
    data = np.asarray(np.memmap(file, np.uint8, mode="c"))
    start = 8 + int(data[:8].view("<u8")[0])
    arrays = {}
    for name, entry in json.loads(data[8:start].tobytes()).items():
        first, last = entry["data_offsets"]
        values = data[start + first : start + last].view(_DTYPES[entry["dtype"]])
        arrays[name] = values.reshape(entry["shape"])
    return arrays
