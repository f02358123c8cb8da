def test_a_digest_is_of_all_that_the_model_observes(server):
    def digest(data, model="local_level", **fields):
        job = server.submit(model, data=data, particles=2, **fields)
        return server.http.get(f"/v1/jobs/{job}/digest").raise_for_status().json()["sha256"]

    plain = digest([101, 103, 102])
    assert digest("day,close\n2024-01-02,101.0\n2024-01-03,103\n2024-01-04,102\n") == plain
    assert digest([101.0, 103.0, 102.0]) == plain
    sites = "t,site,y\n1,a,101\n2,a,103\n3,a,102\n1,b,{}\n"
    others = [
        digest([101, 104, 102]),
        digest([101, None, 102]),
        digest([101, 103, 102], "stochastic_volatility"),
        *(digest(sites.format(value), by=["site"]) for value in (5, 6)),
    ]
    assert len({plain, *others}) == 6
