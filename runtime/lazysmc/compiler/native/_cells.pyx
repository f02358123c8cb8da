"""Tells the code generator where the fields of `_cells.pxd` lie."""


cdef dict offsets():
    cdef Context c
    cdef char *start = <char *>&c
    return {
        "top": <char *>&c.top - start,
        "end": <char *>&c.end - start,
        "row": <char *>&c.row - start,
        "given": <char *>&c.given - start,
        "outside": <char *>&c.outside - start,
        "fuel": <char *>&c.fuel - start,
        "depth": <char *>&c.depth - start,
        "floor": <char *>&c.floor - start,
        "place": <char *>&c.place - start,
        "habits": <char *>&c.habits - start,
        "first_draw": <char *>&c.first_draw - start,
        "ignored": <char *>&c.ignored - start,
        "simulating": <char *>&c.simulating - start,
        "modelling": <char *>&c.modelling - start,
        "changed": <char *>&c.changed - start,
        "log_weight": <char *>&c.log_weight - start,
        "time": <char *>&c.time - start,
        "gap": <char *>&c.gap - start,
        "covariates": <char *>&c.covariates - start,
        "report": <char *>&c.report - start,
        "drawn": <char *>&c.scratch[<int>DRAWN] - start,
        "made": <char *>&c.outputs[<int>MADE] - start,
        "replayed": <char *>&c.scratch[<int>REPLAYED] - start,
        "invented": <char *>&c.scratch[<int>INVENTED] - start,
        "number": <char *>&c.number - start,
        "serial": <char *>&c.serial - start,
        "plain_serial": <char *>&c.plain_serial - start,
        "bits": <char *>&c.bits - start,
    }


cdef dict group_offsets():
    cdef Group group
    cdef char *start = <char *>&group
    return {
        "streams": <char *>group.streams - start,
        "before": <char *>group.before - start,
        "after": <char *>group.after - start,
        "terms": <char *>group.terms - start,
        "values": <char *>group.values - start,
        "width": <char *>&group.width - start,
        "keys": <char *>group.keys - start,
        "tags": <char *>group.tags - start,
    }


OFFSETS, GROUP_OFFSETS = offsets(), group_offsets()
