"""Beams and captures put in step: by waiting, or by the radio's own clock."""
