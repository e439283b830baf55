"""Order histories: their lines and dates, and the demand that they show."""
