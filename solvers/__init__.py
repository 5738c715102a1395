"""The numerical core: problems, schemes, machine code and verdicts. It knows nothing of HTTP or the store."""
