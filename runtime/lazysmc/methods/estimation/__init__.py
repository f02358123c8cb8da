"""The parts of maximum likelihood, which `methods/if2.py` puts together.

1. `survey` watches a few particles, to see when the model reads each of the `coordinates` and where it ends.
2. `search` is iterated filtering from each start. Its particles are of a subclass of the model that perturbs its own
   parameters (`perturbed`), so any engine and any filter can step them.
3. `summit` refines the best point on the likelihood of the model as it was written. So however the model uses a
   parameter, and whatever bias the perturbations leave, the estimate is that of the true model.
4. `profile` walks out from there along each parameter, and `findings` says what came of it all.

Each stage asks `passes` for many filters at a time, which is what processes share.
"""
