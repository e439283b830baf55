"""Models with decisions of their own, a folder each, and what those share."""
