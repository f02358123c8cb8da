"""The process that imports models and reads files, so that the server need not."""
