"""The only code that knows about ranks. One process runs the same code, with nothing to send."""
