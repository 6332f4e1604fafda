"""Finding the pilot in raw captures, among DC, other carriers and other traffic."""
