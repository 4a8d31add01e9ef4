"""References that allow several wordings, as in sclite's `{ a / an / @ }`, where @ is nothing."""

import re

from nlm.metrics.alignment import NIST_GAP, NIST_SUBSTITUTION
from nlm.text.sentences import Sentences
from nlm.text.spelling import Spelling

_CHOICE = re.compile(r"(?<!\S)\{ ([^{}]* / [^{}]*) \}(?!\S)")


def closest_wording(
    reference: str, hypothesis: str, spelling: Spelling, *, nist: bool = False
) -> str:
    """The reference with each choice made so that the hypothesis has the fewest errors."""
    parts = _CHOICE.split(reference) if "{" in reference else [reference]
    if len(parts) == 1:
        return reference

    def words(text: str) -> list[str]:
        return spelling.apply(Sentences.from_lines([text]))[0]

    said = words(hypothesis)
    gap, substitution = (NIST_GAP, NIST_SUBSTITUTION) if nist else (1, 1)
    # For each length of the hypothesis so far: the least cost, and the wording that has them.
    column = [(gap * length, "") for length in range(len(said) + 1)]
    for i, part in enumerate(parts):
        outcomes = []
        for option in part.split(" / ") if i % 2 else [part]:
            option = "" if i % 2 and option.strip() == "@" else option
            outcome = [(errors, f"{wording} {option}") for errors, wording in column]
            for word in words(option):
                outcome = _advance(outcome, word, said, gap, substitution)
            outcomes.append(outcome)
        column = [min(cells, key=lambda cell: cell[0]) for cells in zip(*outcomes, strict=True)]
    return column[-1][1]


def _advance(
    column: list[tuple[int, str]], word: str, said: list[str], gap: int, substitution: int
) -> list[tuple[int, str]]:
    new = [(column[0][0] + gap, column[0][1])]
    for i, other in enumerate(said):
        steps = ((column[i], substitution * (word != other)), (new[i], gap), (column[i + 1], gap))
        new.append(min(((e + cost, wording) for (e, wording), cost in steps), key=lambda c: c[0]))
    return new
