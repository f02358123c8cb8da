"""The OpenAPI document is complete, and the server keeps to it."""

import os
import re
import subprocess
import sys

import jsonschema_rs
import pytest

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Together they come too near the limit on one test.
PARTS = {"jobs": "^/v1/jobs", "filters": "^/v1/filters", "others": "^(?!/v1/(jobs|filters))"}


def test_every_operation_is_described_and_every_example_is_valid(server):
    document = server.http.get("/openapi.json").json()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            assert operation.get("description"), (method, path)
            assert ("401" in operation["responses"]) == (path != "/healthz")
            for parameter in operation.get("parameters", []):
                assert parameter.get("description"), (path, parameter["name"])
    for name in set(re.findall(r"#/components/schemas/(\w+)", str(document["paths"]))):
        schema = document["components"]["schemas"][name]
        if schema.get("type") == "object":
            assert schema.get("examples"), name
            jsonschema_rs.validate(schema | {"components": document["components"]}, schema["examples"][0])


def test_the_page_loads_only_from_the_server(server):
    page = server.http.get("/docs")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assert "//" not in page.text
    script, start = (server.http.get(link).text for link in re.findall(r'src="(.*?)"', page.text))
    assert "SwaggerUIBundle" in script and "openapi.json" in start


def test_models_cannot_be_uploaded_by_default(server, tmp_path):
    reply = server.http.post("/v1/models", content=f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert reply.status_code == 403 and "--allow-model-upload" in reply.json()["detail"]
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@pytest.mark.timeout(300)
@pytest.mark.parametrize("routes", PARTS)
def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(server, tmp_path, routes):
    dataset = server.upload(b"flow\n1120\n1160\n")
    job = server.run("local_level", dataset=dataset, particles=10)["id"]
    live = server.http.post("/v1/filters", json={"model": "local_level", "particles": 10}).json()["id"]
    server.http.post(f"/v1/filters/{live}/observations", json={"data": [1120]}).raise_for_status()
    # Reads get real ids, so that they reach more than a 404. The most draws allowed take minutes to stream.
    (tmp_path / "schemathesis.toml").write_text(
        # A live filter's stream of events never ends.
        '[[operations]]\ninclude-operation-id = "follow_filter_events"\nenabled = false\n'
        "[[operations]]\ninclude-operation-id = "
        '["read_filter", "read_filter_memory", "read_filter_observations", "read_filter_data", '
        '"forecast_filter", "download_filter_samples"]\n'
        f'parameters = {{ "path.filter_id" = "{live}", "query.draws" = 7, "query.steps" = 1 }}\n'
        '[[operations]]\ninclude-operation-id = ["preview_dataset", "draw_job_priors"]\n'
        f'parameters = {{ "path.job_id" = "{job}", "path.dataset_id" = "{dataset}" }}\n'
        f'[[operations]]\ninclude-method = "GET"\nexclude-path-regex = "filters"\n'
        f'parameters = {{ "path.job_id" = "{job}", "path.dataset_id" = "{dataset}", "query.draws" = 7 }}\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {server.token}", "--checks", CHECKS, "--seed", "1"]
    command += ["--phases", "examples,coverage,fuzzing", "--request-timeout", "100"]
    command += ["--max-examples", os.environ.get("LAZYSMC_FUZZ", "20")]
    command += ["--suppress-health-check", "all", "--max-redirects", "0", "--no-shrink"]
    command += ["--include-path-regex", PARTS[routes]]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"no_proxy": "*"}, capture_output=True, text=True, timeout=280
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(re.search(r"(\d+) generated", run.stdout)[1]) > 50
