"""The kinds of wave: all that the methods need to know of each."""
