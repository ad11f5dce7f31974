"""Writers of results, and the saved format."""
