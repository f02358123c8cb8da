ADDRESSES: dict[str, int]
FLAG_BITS: dict[str, int]
