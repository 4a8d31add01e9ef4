"""Error rates of files, joined by utterance id."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from nlm.errors import NlmError
from nlm.metrics.error_rate import ErrorRate, error_rate, oracle_choices
from nlm.nbest.reading import read_lists_or_transcripts, references_of
from nlm.nbest.source import as_lists
from nlm.nbest.transcripts import check_same_ids
from nlm.text.files import Source


@dataclass(frozen=True)
class Evaluation(ErrorRate):
    oracle: ErrorRate | None = None
    """For N-best lists, whose own rate is that of their first hypotheses."""


def wer(
    reference: Source,
    hypothesis: Source | None = None,
    *,
    verbatim: bool = False,
    partial: bool = False,
) -> Evaluation:
    """Score a file against another. Each holds transcripts or N-best lists.

    Lists that carry their references need no second file. With `partial`, ids that only one of
    the files has are left out.
    """
    references = None if hypothesis is None else read_references(reference)
    scored = reference if hypothesis is None else hypothesis
    return evaluate(references, reference, scored, verbatim=verbatim, partial=partial)


def read_references(source: Source) -> dict[str, str]:
    opened = read_lists_or_transcripts(replace(as_lists(source), depth=1))
    if isinstance(opened, dict):
        return opened
    return {k: v for b in opened for k, v in zip(b.ids, references_of(b, source), strict=True)}


def evaluate(
    references: Mapping[str, str] | None,
    reference: Source,
    hypothesis: Source,
    *,
    verbatim: bool,
    partial: bool,
) -> Evaluation:
    """`wer`, given the references as they were read, or None for the hypothesis file's own."""
    truth = dict(references or {})
    chosen: dict[str, str] = {}
    best: dict[str, str] = {}
    opened = read_lists_or_transcripts(hypothesis)
    if isinstance(opened, dict):
        chosen, own = opened, as_lists(hypothesis).references
        if references is None and own is None:
            raise NlmError("these are transcripts", "name the file to compare them with", reference)
        if references is None and own is not None:
            truth, reference = read_references(own), own
        # sclite matches ids whatever their case, and files written for it rely on that.
        unmatched = {name.lower(): name for name in chosen if name not in truth}
        truth = {k if k in chosen else unmatched.pop(k.lower(), k): v for k, v in truth.items()}
    else:
        for batch in opened:
            if references is None:
                known = batch.references if partial else references_of(batch, reference)
                truth |= {k: v for k, v in zip(batch.ids, known, strict=True) if v is not None}
            oracle = oracle_choices(batch, (truth.get(k, "") for k in batch.ids), verbatim=verbatim)
            chosen.update(zip(batch.ids, batch.first_choices(), strict=True))
            best.update(zip(batch.ids, oracle, strict=True))
    if not partial:
        check_same_ids(truth, chosen, (reference, hypothesis))
    shared = [name for name in truth if name in chosen]

    def rate(texts: Mapping[str, str]) -> ErrorRate:
        return error_rate([truth[k] for k in shared], [texts[k] for k in shared], verbatim=verbatim)

    result = rate(chosen)
    if not result.words:
        raise NlmError("there are no reference words to score", "check the ids", reference)
    return Evaluation(**asdict(result), oracle=rate(best) if best else None)
