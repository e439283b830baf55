"""Sites that ship each order from wherever there is stock."""
