"""The array types that kernels take, and how kernels are compiled."""
