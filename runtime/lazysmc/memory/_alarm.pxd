cpdef int check_alarm() except -1
