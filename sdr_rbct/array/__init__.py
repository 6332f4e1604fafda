"""The model of an array: its element response, its beams and their phase codes."""
