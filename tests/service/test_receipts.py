"""A stored Idempotency-Key matches its request in every later release."""

import pytest
from pydantic import Field, create_model

from lazysmc_service.store.receipts import FILTER_FIELDS, JOB_FIELDS, Receipt
from lazysmc_workers.specs import FilterSpec, JobSpec

# The hashes are those that the first release stores.
STORED = [
    (
        JobSpec,
        {"model": "local_level", "data": [1120, None, 963.5]},
        "0f8fabd845be577b8dbb7f50c49e0ba2fe161e4eb22e3aa8f15eca7a7b55251a",
    ),
    (
        JobSpec,
        {"model": "sir", "task": "simulation", "steps": 6},
        "7db9daa0856592337697638f288b91fa628685b42f05ee77fea959817f2feca6",
    ),
    (
        JobSpec,
        {
            "model": "m",
            "dataset": "d",
            "priors": {"sd": "Gamma(2, 1)"},
            "ess_threshold": 1,
            "params": {"é": [1]},
        },
        "a3217d07f5c70c4f27ec23826caf21022e049a18245eb0e17383ab9dd95083e8",
    ),
    (
        FilterSpec,
        {"model": "local_level"},
        "1495917b3c636d46f35d9718e08b4c8ca113865c32fe346c44866a33b1523b51",
    ),
    (
        FilterSpec,
        {"model": "m", "copy": "eager", "seed": 7, "columns": ["y"]},
        "4a96f296d035fe205d0b9fee3da0be17278ed1aeb067f7998448b4ea5a20681b",
    ),
]
stored = pytest.mark.parametrize(("spec", "request_", "sha256"), STORED)


def hashed(spec, request):
    first = JOB_FIELDS if issubclass(spec, JobSpec) else FILTER_FIELDS
    return Receipt.of_spec("key", spec.model_validate(request), first).sha256


@stored
def test_a_request_has_the_hash_that_was_stored(spec, request_, sha256):
    assert hashed(spec, request_) == sha256
    assert hashed(spec, {"delayed": True, "params": {}} | request_) == sha256
    assert hashed(spec, request_ | {"delayed": False}) != sha256


@stored
def test_a_new_option_counts_only_when_it_is_not_the_default(spec, request_, sha256):
    later = create_model("Later", __base__=spec, lag=(int, 5), tags=(list[str], Field(default_factory=list)))
    assert hashed(later, request_) == hashed(later, request_ | {"lag": 5, "tags": []}) == sha256
    assert len({sha256, hashed(later, request_ | {"lag": 6}), hashed(later, request_ | {"tags": ["a"]})}) == 3


@stored
def test_a_changed_default_keeps_the_hash(spec, request_, sha256):
    later = create_model("Later", __base__=spec, threads=(int, 2))
    assert hashed(later, request_) == sha256
    assert hashed(later, request_ | {"threads": 2}) == hashed(spec, request_ | {"threads": 2}) != sha256
