# Makes `Normal(x, 1.0)` and its like give a predictive distribution when an argument is delayed.
#
# Plain distributions are immutable and shared between particles, so one that holds a variable has to be
# of another class. `add_rule` wraps the constructor that gets its family's calls with anything but plain numbers.
# A family with no rule needs nothing from here: it reads a delayed argument as a number, which draws it.
cimport cython
from cpython.object cimport PyObject

cdef extern from "Python.h":
    Py_ssize_t positional_count "PyVectorcall_NARGS"(size_t)

ctypedef object (*Call)(PyObject *, PyObject **, size_t, PyObject *)
# From an example of the family and its one or two arguments, a distribution; None if the rule does not apply.
ctypedef Compiled (*Apply)(object, object, object)


@cython.final
cdef class Rule:
    cdef object family, example
    cdef tuple names
    cdef Apply apply
    cdef Call plain_constructor
    cdef Rule following  # the rules of all families form one chain, in the order in which they are tried


cdef Rule rules = Rule()
cdef PyObject *RANDOM = <PyObject *>Random


cdef int add_rule(example, Apply apply) except -1:
    cdef Rule rule = Rule(), last = rules
    rule.family, rule.example, rule.names, rule.apply = type(example), example, example.__match_args__, apply
    cdef void **slot = <void **><size_t>_distributions.slot_for_variables(rule.family)
    if slot[0] == NULL:
        raise ImportError("lazysmc was built with a Cython too old to give classes a vectorcall constructor")
    if len(rule.names) > 2:
        raise ImportError(f"a rule takes one or two arguments, and {rule.family.__name__} has more")
    rule.plain_constructor = <Call>slot[0]  # truly plain only in a family's first rule
    slot[0] = <void *>construct
    while last.following is not None:
        last = last.following
    last.following = rule
    return 0


cdef object construct(PyObject *family, PyObject **arguments, size_t flags, PyObject *keywords):
    cdef PyObject *rule = <PyObject *>rules.following  # borrowed, for speed
    cdef Py_ssize_t i, given = positional_count(flags)
    while <PyObject *>(<Rule>rule).family != family:
        rule = <PyObject *>(<Rule>rule).following
    if keywords != NULL:
        given += len(<tuple>keywords)
    for i in range(given):
        if <PyObject *>arguments[i].ob_type == RANDOM or (
            (family == <PyObject *>Normal or family == <PyObject *>MultivariateNormal)
            and lists_variables(<object>arguments[i])
        ):
            result = construct_delayed(<Rule>rule, arguments, given, keywords)
            if result is not None:
                return result
            break
    return (<Rule>rule).plain_constructor(family, arguments, flags, keywords)


cdef object construct_delayed(Rule rule, PyObject **arguments, Py_ssize_t given, PyObject *keywords):
    """None for a call of the wrong form, which the plain constructor will explain."""
    family, names = rule.family, rule.names
    if given != len(names):
        return None
    first, second = <object>arguments[0], <object>arguments[1] if given == 2 else None
    if keywords != NULL:
        if given == 2 and <tuple>keywords == names[::-1]:
            first, second = second, first
        elif <tuple>keywords != names[given - len(<tuple>keywords):]:
            return None
    if given == 2 and second is None:
        return None
    if isinstance(rule.example, Scalar) and (is_vector(first) or is_vector(second)):
        result = normal_vector(first, second) if family is Normal else None
        if result is not None:
            return result
        rule = None  # the other rules are for one number
    while rule is not None:
        if rule.family is family:
            result = rule.apply(rule.example, first, second)
            if result is not None:
                return result
        rule = rule.following
    return family(value(first), value(second)) if given == 2 else family(value(first))
