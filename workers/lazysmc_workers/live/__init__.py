"""The processes that hold live filters."""
