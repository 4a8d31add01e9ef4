"""N-best lists: the batch, its prefix tree and the file formats."""
