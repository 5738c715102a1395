"""The matrix analysis: what a step does on this grid, with its boundary rows."""
