"""One filter on several processes or machines."""
