"""Location models without inventory."""
