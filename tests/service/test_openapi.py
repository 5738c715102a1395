import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment import Service
from tests.workloads import SMALL


def test_each_routes_examples_work(service):
    http = service.http
    job_id = http.post("/v1/jobs?wait=60", json=SMALL).json()["id"]
    paths = http.get("/openapi.json").json()["paths"]
    operations = [(method, path, operation) for path in paths for method, operation in paths[path].items()]
    for method, path, operation in sorted(operations, key=lambda entry: entry[0] == "delete"):
        values = {"id": job_id} | {
            parameter["name"]: parameter["schema"]["examples"][0]
            for parameter in operation.get("parameters", ())
            if "examples" in parameter["schema"]
        }
        query = {name: value for name, value in values.items() if name != "id" and f"{{{name}}}" not in path}
        examples = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("examples")
        assert examples or "requestBody" not in operation
        for body in [example["value"] for example in examples.values()] if examples else [None]:
            reply = http.request(method, path.format(**values), params=query, json=body)
            assert reply.is_success, (path, reply.text)
            if "location" in reply.headers:
                assert http.get(reply.headers["location"], params={"wait": 60}).json()["status"] == "succeeded"


def test_the_docs_page_loads_nothing_from_another_host(service):
    page = service.http.get("/docs").text
    assert "//" not in page and '"validatorUrl": null' in page
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(addresses) == 3 and all(service.http.get(address).is_success for address in addresses)


def test_the_catalogue_routes(service):
    assert "crank-nicolson" in {scheme["name"] for scheme in service.http.get("/v1/schemes").json()["schemes"]}
    examples = {example["name"]: example for example in service.http.get("/v1/examples").json()["examples"]}
    assert service.http.get("/v1/examples/burgers").json() == examples["burgers"]["problem"]


@pytest.mark.slow
def test_schemathesis_finds_no_reply_outside_the_document(tmp_path):
    # A request can fit the schema and still be no equation, so the checks that expect it to be accepted are left out.
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,"
        "response_headers_conformance,use_after_free,unsupported_method"
    )
    with Service(tmp_path, max_job_seconds=2, max_nodes=100_000) as service:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        options = ["--seed", "1", "--max-examples", "25", "--checks", checks, "--generation-database", "none"]
        options += ["--suppress-health-check", "all", "--request-timeout", "70"]
        done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        assert "Traceback" not in service.command.log
