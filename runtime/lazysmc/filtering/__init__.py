"""The filter loop, and what a method is. Nothing here names a method."""
