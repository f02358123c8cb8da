"""Work on one request that is too long for the server's own process, where it would hold up the others.

Threads would not do: they share the interpreter's lock, which one `json.loads` keeps for seconds. So each errand
has a process of its own, forked from a warm helper. Both run only lazysmc's code, and so may speak in pickles.
"""
