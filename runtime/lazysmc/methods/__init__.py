"""One file for each method. It ends in the record `METHOD`, which `registry` finds."""
