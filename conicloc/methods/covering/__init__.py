"""What `auto` does for `p-center`, `max-cover` and `mexclp`."""
