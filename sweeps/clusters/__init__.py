"""Where workers come from: this machine, a queue, or a scheduler that is already running."""
