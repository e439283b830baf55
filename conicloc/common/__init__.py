"""Array types, checks of arguments, safe writing, and users' text."""
