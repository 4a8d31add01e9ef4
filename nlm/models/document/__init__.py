"""Models of what a document has said so far."""
