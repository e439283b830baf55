"""What the models are built on."""
