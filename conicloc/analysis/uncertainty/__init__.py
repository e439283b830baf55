"""What uncertainty costs. `conicloc.uncertainty` gives the public names."""
