"""Argument parsing and printing. Heavy imports stay inside the commands, so help is quick."""
