"""Methods for demand that may be split among sites."""
