"""From a study to a result, or to a file for another solver."""
