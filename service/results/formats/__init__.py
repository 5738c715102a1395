"""Each format writes a selection as a series of byte strings, and never holds more than a piece of it."""
