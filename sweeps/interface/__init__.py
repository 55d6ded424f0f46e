"""How a user calls fmsweep and hears from it: the command line, Python, the console and notebooks."""
