"""The filters in c/, compiled for each measurement against the numpy that is installed."""

import ctypes
import operator
import os
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.compiled.problems import load
from benchmarks.targets.bench import output_of
from lazysmc.random import derive_key
from lazysmc.random._step_keys import first_uniform

PARAMETERS = {  # in the order of each file's `Model`
    "volatility": "mean persistence innovation_sd",
    "well": "moves noise_sd",
    "consett": "beta recovery rho eta k population",
    "london": "r0 mu sigma gamma alpha iota rho psi sigma_se cohort amplitude",
}


@cache
def compiled(name):
    numpy = Path(np.__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("c") / f"{name}.c", Path(folder, f"{name}.so")
        command = ["cc", "-O2", "-ffp-contract=off", "-shared", "-fPIC", source, "-o", built]
        command += [f"-I{np.get_include()}", f"-I{sysconfig.get_path('include')}"]
        command += [f"-L{numpy / 'random' / 'lib'}", f"-L{numpy / '_core' / 'lib'}"]
        if os.uname().sysname == "Linux":  # call the samplers directly, as a whole program would
            command.append("-Wl,-Bsymbolic")
        output_of([*command, "-lnpyrandom", "-lnpymath", "-lm"])
        function = ctypes.CDLL(str(built)).filter
    floats, size, key = np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_int64, ctypes.c_uint64
    function.argtypes = [floats, floats, size, floats, size, size, ctypes.c_double, key, key]
    function.restype = ctypes.c_double
    return function


def _numbers(name, problem):
    """The model's parameters, and a row of inputs for each step."""
    model, series = problem.model, problem.series
    parameters, inputs = [getattr(model, each) for each in PARAMETERS[name].split()], [[y] for y in series]
    if name == "london":
        for row, time in zip(inputs, series.times, strict=True):
            row += [value for day in problem.module.week_before(time) for value in day]
        population = inputs[0][1]
        parameters += [round(population * share / sum(model.initial)) for share in model.initial[:3]]
    return np.array(parameters, float), np.array(inputs, float)


def filters(particles, threshold, count=1, threads=1, **problem):
    """`count` filters, one after another or on `threads` that never wait for each other."""
    function, (parameters, inputs) = compiled(problem["name"]), _numbers(problem["name"], load(**problem))
    steps, width = inputs.shape
    each = map if threads == 1 else ThreadPoolExecutor(threads).map  # ctypes releases the interpreter lock

    def call(seed):
        resampling, key = derive_key(seed, "resampling"), derive_key(seed, "particles")
        uniforms = np.array([first_uniform(resampling, t) for t in range(steps)])
        keys = derive_key(key, "start"), key
        return partial(function, parameters, inputs, width, uniforms, steps, particles, threshold, *keys)

    def ready(seed):
        calls = [call(seed + number) for number in range(count)]

        def timed():
            evidence = list(each(operator.call, calls))
            return evidence[0], count

        return timed

    return ready
