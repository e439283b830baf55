"""Maps as shapes on a page."""
