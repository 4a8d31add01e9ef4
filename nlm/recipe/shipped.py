"""The recipes that come with nlm."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def shipped_recipes() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout beside it."""
    folder = (
        _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_recipe(path: Path) -> Path:
    """The file if there is one; else a shipped recipe, as `czech` or `configs/czech.yaml`."""
    if path.is_file() or path.parent not in (Path(), Path("configs")):
        return path
    return shipped_recipes().get(path.name.removesuffix(".yaml"), path)
