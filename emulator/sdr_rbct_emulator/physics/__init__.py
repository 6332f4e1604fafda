"""The emulated world. It shares no steering maths with the receiver, so a sign error shows."""
