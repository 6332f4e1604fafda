"""Learning the patterns of stored beams from sweeps that carry no angles."""
