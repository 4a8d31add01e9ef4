"""nlm against its peers, each row in one run on one machine."""
