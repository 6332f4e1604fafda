"""The array: its profile, its element response and its phase codes."""
