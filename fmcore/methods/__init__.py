"""The imaging methods: how one is declared, the registry, and a file or a folder for each."""
