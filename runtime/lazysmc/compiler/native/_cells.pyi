from enum import IntEnum

class Kind(IntEnum):
    BOUND = 12
    HEADER = 13
    IDENTITY = 15
    TUPLE = 16
    PART = 24
    ROPE = 27
    FRAME = 29

class Tag(IntEnum):
    SCALAR_VARIABLE = 275
    VECTOR_VARIABLE = 531
    DEQUE = 273
    SET = 274
    FROZEN_SET = 530
    HASH = 265
    VACATED = 521

class Bit(IntEnum):
    FAR = 64
    BY_VALUE = 256
    FROZEN = 256
    RESHAPED = 4096
    READ_ONLY = 8192

class Reason(IntEnum):
    ERROR = 1
    BIG = 2
    TYPE = 3
    OTHER = 4
    FULL = 5
    GROWN = 6
    DEEP = 7
    FLAGS = 8
    COLUMN = 9
    STOPPED = 10
    SHARED = 11
    AGAIN = 12
    ASKS = 13

class Size(IntEnum):
    CELL_BYTES = 16
    MOST_DIMENSIONS = 4
    SHORT_DICT = 8
    GROUP = 16
    GROUP_FIELDS = 32

OFFSETS: dict[str, int]
GROUP_OFFSETS: dict[str, int]
