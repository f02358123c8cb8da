KERNELS: dict[str, tuple[int, str]]
KINDS: dict[str, int]
