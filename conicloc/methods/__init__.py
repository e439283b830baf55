"""The solution methods, and the plan by which `auto` combines them."""
