"""Decoding a block's physical broadcast channel (PBCH), which holds its index and the MIB."""
