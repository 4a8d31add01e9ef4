"""What can be chosen about a system."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt

from nlm.errors import NlmError
from nlm.metrics.error_weights import ErrorWeights
from nlm.metrics.measures import Name
from nlm.morphology.factors import FACTORS, tagger_for
from nlm.morphology.tagger import Tagger
from nlm.morphology.tagsets import Categories
from nlm.rerank.features import FACTORED_TAGS, WITH_TAGGER, WITHOUT_TAGGER, is_factored_tag
from nlm.settings import Listed, Settings


def _factor(name: str) -> str:
    if name not in FACTORS and not set(name.split("+")) <= set(Categories._fields):
        known = ", ".join(FACTORS)
        raise ValueError(f"unknown factor {name!r}; use {known}, or join categories by +")
    return name


Factor = Annotated[str, AfterValidator(_factor)]
FeatureClass = Annotated[str, AfterValidator(lambda n: n if n == FACTORED_TAGS else _factor(n))]


class RerankerSettings(Settings):
    features: Annotated[tuple[Factor, ...], Listed] | None = Field(None, max_length=64)
    """Factors whose unigrams and bigrams count. By default, all if there are training lists."""
    train_depth: int = Field(50, ge=2)
    loss: Literal["max-ent", "expected-errors"] = "max-ent"
    variances: Annotated[tuple[PositiveFloat, ...], Listed] = Field((0.1, 0.3, 1.0), min_length=1)
    """The Gaussian priors to choose among."""
    class_variances: dict[FeatureClass, PositiveFloat] = Field({})
    """Factors by which a class of features multiplies that variance."""
    selection: float = Field(1.0, gt=0, le=1)
    """The share of the features to keep, by χ²."""
    shortlist: PositiveInt | None = None
    """Forms, stems and lemmas count only for so many words, those most often in error."""
    max_depth: PositiveInt = 300
    """No more hypotheses of a list than this ever pass the cascade's first stage."""
    mbr: bool = True
    """Whether to tune minimum-Bayes-risk decoding too."""
    measure: Name = "wer"
    """What makes a hypothesis the best of its list."""
    error_weights: ErrorWeights = ErrorWeights()

    def factors(self, tagger: Tagger | None, can_train: bool) -> Sequence[str]:
        if self.features is None:
            return () if not can_train else WITH_TAGGER if tagger else WITHOUT_TAGGER
        if self.features and not can_train:
            raise NlmError("sparse features need training lists", "give them, or use no features")
        tagger_for(self.features, tagger)
        return self.features

    def class_variance(self, factor: str) -> float:
        shared = self.class_variances.get(FACTORED_TAGS, 1.0) if is_factored_tag(factor) else 1.0
        return self.class_variances.get(factor, shared)
