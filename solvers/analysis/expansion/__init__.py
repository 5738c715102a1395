"""Taylor expansion of difference equations in the step and the spacings."""
