import inspect
import subprocess
import sys

import lazysmc

PUBLIC = """
DataWarning Forecast Label LiveFilter Predictions
BetaBinomial Cauchy EulerMultinomial Laplace Mixture NegativeBinomialByMean RoundedNormal TruncatedNormal Weibull
InverseGamma Random delay mean predictive value variance
Ancestry Bernoulli Beta Binomial Categorical CompileError CopyError DataError Dirichlet DiscreteUniform
Distribution DistributionError Exponential Gamma LazySMCError LogNormal MemoryStats Model ModelError
Multinomial MultivariateNormal NegativeBinomial Normal Object Poisson Result Series SettingError
StepRecord StudentT Summary Uniform WorkerError ZeroEvidenceError clock copy_mode deep_copy factor memory_stats
coroutine covariates foreign observe plain run sample shared simulate Simulation weekday
"""


def test_the_public_names_are_pinned():
    exposed = [n for n, value in vars(lazysmc).items() if n[0] != "_" and not inspect.ismodule(value)]
    assert sorted(exposed) == sorted(lazysmc.__all__) == sorted(PUBLIC.split())


def test_the_library_imports_nothing_heavy():
    program = "import sys, lazysmc.models; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    loaded = set(output.stdout.split())
    assert "lazysmc.models" in loaded
    assert not loaded & {"fastapi", "dask", "distributed", "pandas", "scipy", "lazysmc_workers"}
