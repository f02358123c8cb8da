"""The shapes of the replies."""
