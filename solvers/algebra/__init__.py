"""The expressions in which equations, schemes and difference equations are all written."""
