"""Rules, batches of cells and faces, and the geometry and basis at their points."""
