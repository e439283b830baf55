"""Methods for the models that are not made of parts."""
