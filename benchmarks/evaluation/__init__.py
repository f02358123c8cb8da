"""The evaluation of the lazy-copy paper: five problems, two tasks and three copy modes."""
