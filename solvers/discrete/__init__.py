"""Grids, difference operators, boundary rows, and the difference equations that they make up."""
