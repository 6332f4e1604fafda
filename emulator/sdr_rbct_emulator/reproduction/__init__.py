"""The paper's figures and claims, measured again with the shipped trackers."""
