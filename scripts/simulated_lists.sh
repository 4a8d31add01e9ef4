#!/usr/bin/env bash
# What simulated lists add to 500 real ones, on the Czech data: scripts/simulated_lists.sh DATA WORK
# The text is the references of the other 5,500 training lists, which the n-gram has not read.
set -euo pipefail
czech=$(realpath "$1")/czech
mkdir -p "$2" && cd "$2"

nlm convert "$czech/nbest/train.jsonl.xz" -o all.jsonl
awk 'NR % 12 == 0' all.jsonl > few.jsonl
awk 'NR % 12 != 0' all.jsonl |
    python -c 'import json, sys; [print(json.loads(line)["ref"]) for line in sys.stdin]' > text.txt
nlm simulate few.jsonl text.txt -o simulated.jsonl
nlm train tagger "$czech/treebank/train.conllu.gz" -o tagger
nlm train ngram "$czech/text/parliament.txt.gz" -o ngram

system() {
    nlm train reranker "${@:2}" --dev "$czech/nbest/dev.jsonl.xz" --lm ngram --tagger tagger \
        --set mbr=false --set variances=0.1,0.5 -o "$1" > /dev/null
    nlm rerank "$1" "$czech/nbest/test.jsonl.xz" -o "$1.txt"
}
system real few.jsonl
system both few.jsonl simulated.jsonl
nlm wer "$czech/nbest/test.jsonl.xz" real.txt both.txt
