"""`exp`, `log` and normal draws for many particles at once, with the very bits of the C library and of numpy."""
