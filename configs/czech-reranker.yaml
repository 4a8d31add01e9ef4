# The reranker's settings one at a time, over the n-gram models. docs/results.md has the figures.
#   nlm run configs/czech-reranker.yaml --data DIR

description: Real sentences of the Czech Chamber of Deputies, in synthetic speech.

lists:
  train: czech/nbest/train.jsonl.xz
  dev: czech/nbest/dev.jsonl.xz
  test: czech/nbest/test.jsonl.xz

tagger: {treebank: czech/treebank/train.conllu.gz}

models:
  ngram: {kind: ngram, text: czech/text/parliament.txt.gz}

systems:
  weights: {models: [ngram], features: []}
  selected: &system {models: [ngram], variances: [0.3, 1], selection: 0.3}
  shortlist: {<<: *system, selection: 1, shortlist: 12000}
  expected-errors: {<<: *system, selection: 1, loss: expected-errors}
  class-priors: {<<: *system, selection: 1, variances: [0.7, 2], class_variances: {categories: 0.25}}
  all-features: {<<: *system, selection: 1}
