"""A stored upload under other options."""

BROKEN = b"1 , 1\n1 , 1 , 1\n1\n"


def preview(server, dataset, **asked):
    return server.http.post(f"/v1/datasets/{dataset}/preview", json=asked).raise_for_status().json()


def test_a_preview_has_the_uploads_options_and_its_request_makes_the_same_job(server):
    content = b"t,site,m,count\n1,a,2,5\n1,b,3,<5\n2,a,4,6\n2,b,1,8\n3,b,2,7\n"
    dataset = server.http.post("/v1/datasets?where=site=b", content=content).json()["id"]
    problem = preview(server, dataset)["problem"]
    assert (problem["row"], problem["column"]) == (3, "count")
    seen = preview(server, dataset, **problem["choices"][0]["options"])
    assert seen["request"] == {"where": {"site": ["b"]}, "missing": ["<5"], "columns": ["count"]}
    job = server.run("local_level", dataset=dataset, particles=5, **seen["request"])["id"]
    assert (
        [server.http.get(f"/v1/jobs/{job}/observations").json()["values"]]
        == seen["series"][0]["values"]
        == [[None, 8, 7]]
    )
    assert preview(server, dataset, where={}, by=["site"], columns=["m"])["series_count"] == 2


def test_a_file_that_cannot_be_read_is_kept_only_on_request_and_if_it_might_be(server):
    assert server.http.post("/v1/datasets", content=BROKEN).status_code == 422
    for hopeless in (b"%PDF-1.7\n", b"\0\1\2", b" \n"):
        assert server.http.post("/v1/datasets?keep_unsettled=true", content=hopeless).status_code == 422
    kept = server.http.post("/v1/datasets?keep_unsettled=true", content=BROKEN).json()
    assert kept["problem"].startswith("row ")
    assert preview(server, kept["id"])["problem"]["message"].startswith("Row ")
    assert preview(server, kept["id"], reads="tokens")["facts"]["tokens"] == 9
    assert (
        server.http.post("/v1/jobs", json={"model": "local_level", "dataset": kept["id"]}).status_code == 422
    )
