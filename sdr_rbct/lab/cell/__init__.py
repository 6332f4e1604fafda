"""A 5G NR cell as the pilot: finding its synchronisation blocks, and following them."""
