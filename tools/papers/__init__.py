"""What the papers claim, one module for each, and what is needed to test it."""
