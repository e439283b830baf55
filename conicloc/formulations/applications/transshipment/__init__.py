"""Sites that keep their own customers, and borrow stock from one another."""
