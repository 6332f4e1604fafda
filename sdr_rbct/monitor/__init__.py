"""The live page. It only listens to the receiver's commands."""
