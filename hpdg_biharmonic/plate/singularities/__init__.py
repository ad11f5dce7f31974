"""Where a plate's solution is not smooth, and how rough it is there."""
