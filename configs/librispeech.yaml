# Real English speech: an ESPnet2 model's 10-best lists, rescored by a pretrained model with weights
# tuned on dev_other. It needs nlm's `transformers` extra. docs/results.md has its figures.
#   nlm run configs/librispeech.yaml --data DIR

description: LibriSpeech test_other, in the 10-best lists of an ESPnet2 model.

lists:
  dev: {path: librispeech/dev_other, references: librispeech/dev_other/ref.text}
  test: {path: librispeech/test_other, references: librispeech/test_other/ref.text}

models:
  gpt2: {kind: trained, path: "hf:distilbert/distilgpt2"}

systems:
  weights: {label: + length}
  reranker: {label: + DistilGPT-2, models: [gpt2]}
