"""Files, spelling, vocabularies, CoNLL-U and subwords."""
