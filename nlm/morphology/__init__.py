"""Tagsets, the HMM tagger, stems and endings, and the factors made from them."""
