"""What a live filter is saved as. Every later release must open each version of it.

The file is a zip (`filtering/checkpoint_file.py`). All but its last section is the truth, from which a replay starts.

| Entry | Holds |
|---|---|
| the manifest | The model's class and its plain parameters, the options, the first covariates, the latest numbers |
| `pushes.jsonl.gz` | A line for each push, as the reader gave it, with its covariates and any new seed: see `log` |
| `parameters.pickle`, `observations.pickle` | Those values that JSON cannot hold, if any: see `values` |
| `state` | A cache of the particles and the steps' records, for the same build and the same model alone |
"""
