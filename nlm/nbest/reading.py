"""Streaming lists from a file in batches of bounded size."""

from collections.abc import Iterable, Iterator

from nlm.errors import NlmError
from nlm.nbest.batch import Batch
from nlm.nbest.formats import jsonl
from nlm.nbest.utterance import Utterance, checked, to_batch
from nlm.text.files import Source, TextStream
from nlm.threads import prefetch

BATCH_WORDS = 1_000_000


def read_lists(source: Source, *, batch_words: int = BATCH_WORDS) -> Iterator[Batch]:
    """Batches of about `batch_words` words. The next is read while the caller works on one."""
    return prefetch(_batches(checked(jsonl.read(TextStream(source))), batch_words))


def read_transcribed(source: Source) -> Batch:
    """All lists of a file as one batch, to train or tune on."""
    batches = list(read_lists(source))
    if not any(len(batch.hypotheses) for batch in batches):
        raise NlmError("there are no hypotheses here", "give a file of N-best lists", source)
    batch = Batch.concatenate(batches)
    references_of(batch, source)
    return batch


def references_of(batch: Batch, source: Source) -> list[str]:
    if None in batch.references:
        cause = f"list {batch.ids[batch.references.index(None)]!r} has no reference"
        raise NlmError(cause, 'add its "ref"', source)
    return [reference or "" for reference in batch.references]


def _batches(utterances: Iterable[Utterance], budget: int) -> Iterator[Batch]:
    pending: list[Utterance] = []
    words = 0
    for utterance in utterances:
        size = " ".join(utterance.texts).count(" ") + len(utterance.texts) + 1
        if pending and words + size > budget:
            yield to_batch(pending)
            pending, words = [], 0
        pending.append(utterance)
        words += size
    if pending:
        yield to_batch(pending)
