"""The standard sampling methods, which take the far field with its phase. They use only public names, to be copied."""
