"""Raw IQ that a lab recorded while its own program switched beams."""
