# Made the system in run/ from a part of the synthetic sample: the first 100 lines of its dev text
# as text.txt, and the first 40 sentences of its treebank. It reranks lists.jsonl to scores.jsonl.

description: A synthetic sample, for testing that format version 1 still opens.
text: {dev: dev.txt.gz}
lists:
  train: {path: train.jsonl, depth: 6}
  dev: {path: dev.jsonl, depth: 6}
tagger: {treebank: treebank.conllu, dictionary: dictionary.tsv, rules: czech}

models:
  ngram: &text {kind: ngram, text: text.txt, vocabulary_size: 150}
  small: {kind: pruned, of: ngram, size: 400}
  clusters: {<<: *text, kind: class, classes: clusters, clusters: 8, order: 2}
  names: {<<: *text, kind: class, names: {x: names.tsv}, order: 2}
  factored: {<<: *text, kind: factored, predict: ["tag | short-1", "ending | tag"], fillers: a}
  trigger: {<<: *text, kind: trigger, pairs: 200, document: ""}
  lstm: &network
    {<<: *text, kind: neural, embedding: 4, factor_embedding: 4, hidden: 6, epochs: 1}
  ffnn: {<<: *network, arch: ffnn, factors: [form, case], backward: true}
  gru: {<<: *network, arch: gru, factors: [form], pieces: 320}
  all: {kind: mixture, of: [small, clusters, lstm]}

systems:
  reranker: {models: [names, factored, trigger, ffnn, gru, all], variances: 1, selection: 0.2}
