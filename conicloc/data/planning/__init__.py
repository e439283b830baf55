"""What planners add to a study: options, suppliers and rules."""
