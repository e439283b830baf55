"""The studies that are not a `Study`: of battery swapping, wind storage and trauma, and CBF files."""
