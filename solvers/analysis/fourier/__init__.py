"""Von Neumann's analysis: what a step with frozen coefficients does to each wave."""
