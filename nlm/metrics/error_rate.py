"""Word and sentence error rates, and the oracle of a list."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat

import numpy as np
from rapidfuzz.distance import Levenshtein

from nlm.arrays import row_of
from nlm.errors import NlmError
from nlm.metrics.alternatives import closest_wording
from nlm.metrics.edit_distance import word_errors
from nlm.nbest.batch import Batch
from nlm.text.sentences import Sentences
from nlm.text.spelling import PLAIN, VERBATIM


@dataclass(frozen=True)
class ErrorRate:
    wer: float
    """Percent of the reference words."""
    errors: int
    words: int
    substitutions: int
    insertions: int
    deletions: int
    ser: float
    """Percent of the sentences that have an error."""
    sentences: int


def error_rate(
    references: Sequence[str], hypotheses: Sequence[str], *, verbatim: bool = False
) -> ErrorRate:
    """Compare transcripts pair by pair, ignoring case and punctuation unless `verbatim`."""
    count = len(references)
    if count != len(hypotheses):
        raise NlmError(f"{count} references but {len(hypotheses)} hypotheses", "give one for each")
    spelling = VERBATIM if verbatim else PLAIN
    references = list(map(closest_wording, references, hypotheses, repeat(spelling)))
    both = spelling.apply(Sentences.from_lines([*references, *hypotheses]))
    ids, offsets = both.ids.tolist(), both.offsets.tolist()
    rows = [ids[start:end] for start, end in pairwise(offsets)]
    edits = list(map(Levenshtein.editops, rows[:count], rows[count:]))
    kinds = Counter(edit.tag for sentence in edits for edit in sentence)
    words = offsets[count]
    return ErrorRate(
        100 * kinds.total() / max(words, 1),
        kinds.total(),
        words,
        kinds["replace"],
        kinds["insert"],
        kinds["delete"],
        100 * sum(len(sentence) > 0 for sentence in edits) / max(count, 1),
        count,
    )


def oracle_choices(batch: Batch, references: Iterable[str], *, verbatim: bool = False) -> list[str]:
    """The hypothesis with the fewest errors in each list."""
    errors = word_errors(batch, list(references), VERBATIM if verbatim else PLAIN)
    order = np.append(np.lexsort((errors, row_of(batch.offsets))), -1)
    return batch.texts(np.where(batch.depths > 0, order[batch.offsets[:-1]], -1))
