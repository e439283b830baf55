"""Programs as files: CBF in, and LP, MPS and CBF out."""
