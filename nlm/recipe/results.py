"""What a recipe found, as JSON and as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Results:
    """The contents of `results.json`."""

    systems: list[dict[str, Any]]
    models: dict[str, dict[str, Any]]
    tagger: dict[str, Any] | None
    recipe: dict[str, Any]
    seconds: float
    format_version: int = RESULTS_VERSION

    def table(self) -> str:
        """Markdown tables of the systems and of the models."""
        parts = [part for part in ("dev", "test") if part in self.systems[0]]
        text = "test" if self.recipe["text"]["test"] else "dev"
        systems = [["System", f"{text.title()} perplexity", *(f"{p.title()} WER" for p in parts)]]
        for system in self.systems:
            model = self.models.get(system["model"])
            perplexity = f"{model[text]['perplexity_without_unknown']:.1f}" if model else ""
            systems.append(
                [system["label"], perplexity, *(f"{system[p]['wer']:.2f}" for p in parts)]
            )
        models = [["Model", f"{text.title()} perplexity", "With unknown words", "Unknown words"]]
        for name, model in self.models.items():
            found = model[text]
            known, whole = found["perplexity_without_unknown"], found["perplexity"]
            models.append([name, f"{known:.1f}", f"{whole:.1f}", f"{found['unknown_rate']:.2f}%"])
        return "\n".join(markdown_table(rows) for rows in (systems, models) if len(rows) > 1)


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """A header and rows, padded to be read as they are. The first column is text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    lines = []
    for first, *rest in (rows[0], rule, *rows[1:]):
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        lines.append(f"| {' | '.join(cells)} |\n")
    return "".join(lines)
