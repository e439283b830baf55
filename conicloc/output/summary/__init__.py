"""Results and studies in words and tables, for every kind of output."""
