/* Chooses a scalar family's constructor. It is in C so that a call with plain numbers, which a model makes for
   every draw, costs only a jump. */
#include <Python.h>
#include <numpy/arrayobject.h>

typedef struct {
    PyObject *family;
    void *of_numbers, *of_others;
} lazysmc_constructors;

/* The family's entry, or the empty one that it is to have. */
static inline lazysmc_constructors *lazysmc_constructors_of(PyObject *family) {
    static lazysmc_constructors table[256];
    unsigned char place = (size_t)family >> 5;
    while (table[place].family != family && table[place].family != NULL) place++;
    return &table[place];
}

static PyObject *lazysmc_construct(PyObject *family, PyObject *const *arguments, size_t flags, PyObject *keywords) {
    lazysmc_constructors *both = lazysmc_constructors_of(family);
    void *chosen = both->of_numbers;
    Py_ssize_t given = PyVectorcall_NARGS(flags) + (keywords == NULL ? 0 : Py_SIZE(keywords));
    for (Py_ssize_t i = 0; i < given; i++) {
        PyTypeObject *type = Py_TYPE(arguments[i]);
        if (type != &PyFloat_Type && type != &PyLong_Type && type != &PyDoubleArrType_Type
            && type != &PyLongArrType_Type) {
            chosen = both->of_others;
        }
    }
    return ((vectorcallfunc)chosen)(family, arguments, flags, keywords);
}
