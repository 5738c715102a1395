"""Bodies as people send them, the limits on them, and the shape of a refusal."""

import gzip
import json

import pytest

from tests.workloads import SMALL

GREEK = SMALL | {"equation": "u_t = µ*u_xx", "parameters": {"µ": 1}}
TEXT = json.dumps(GREEK, ensure_ascii=False, indent=2)
JSON = "application/json"


def refusal(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), reply.text
    problem = reply.json()
    assert problem["status"] == status and problem["title"] and problem["detail"]
    assert status != 422 or all(set(fault) == {"pointer", "detail"} for fault in problem["errors"])
    return problem


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (TEXT.encode(), None),
        (TEXT.encode(), "application/x-www-form-urlencoded"),
        (TEXT.encode(), "text/plain;charset=ISO-8859-1"),
        (TEXT.replace("\n", "\r\n").encode("utf-8-sig"), JSON),
        (TEXT.encode("utf-16"), JSON),
        (TEXT.encode("utf-16-be"), None),
        (TEXT.encode("cp1252"), JSON),
        (TEXT.encode("cp1252"), f"{JSON}; charset=utf-8"),
        (TEXT.encode("cp437"), f'{JSON}; charset="cp437"'),
    ],
)
def test_any_encoding_and_content_type_gives_the_same_job(service, body, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    job = service.http.post("/v1/jobs?wait=60", content=body, headers=headers).json()
    assert (job["status"], job["request"]) == ("succeeded", GREEK)


@pytest.mark.parametrize("route", ["jobs", "verdicts", "studies"])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b'{"initial": 1,\n"initial": 2}', "twice"),
        (b'{"initial": NaN}', "finite"),
        (b'{"initial": [1, 2.5e10,1e999, 3]}', "column 24: 1e999"),
        (b'{"a": [1, 2, {"b:": 1, "b:": 2}]}', "twice"),
        (b"[1]", "one JSON object"),
        (json.dumps(TEXT).encode(), "encoded twice"),
        (b"problem.json", "@"),
        (b"\xff\xfe{", "--data-binary"),
        (b'{"a":' * 40 + b"1" + b"}" * 40, "GRIDSTEP_MAX_JSON_DEPTH"),
        pytest.param(b"[" * 200_000, "GRIDSTEP_MAX_JSON_DEPTH", id="runaway"),
    ],
)
def test_an_unreadable_body_is_explained(service, route, body, words):
    problem = refusal(service.http.post(f"/v1/{route}", content=body), 422)
    assert problem["code"] == "invalid_json" and words in problem["errors"][0]["detail"]


@pytest.mark.parametrize("route", ["jobs", "verdicts"])
def test_a_wrong_problem_is_pointed_at(service, route):
    problem = refusal(service.http.post(f"/v1/{route}", json=SMALL | {"initial": "sin(pi*q)"}), 422)
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("invalid_problem", "/initial")


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_names_its_setting(service, chunked):
    body = b" " * (service.http.get("/v1/limits").json()["max_body_bytes"] + 1)
    reply = service.http.post("/v1/jobs", content=iter([body]) if chunked else body)
    assert "GRIDSTEP_MAX_BODY_BYTES" in refusal(reply, 413)["detail"]


@pytest.mark.parametrize(
    ("item", "limit"),
    [("0", "max_json_values"), ("[]", "max_json_parts"), ("{}", "max_json_parts"), ('"\\\\"', "max_json_parts")],
)
def test_a_body_with_too_many_things_names_its_setting(service, item, limit):
    items = ",".join([item] * (service.http.get("/v1/limits").json()[limit] + 1))
    reply = service.http.post("/v1/jobs", content=f'{{"initial": [{items}]}}')
    assert f"GRIDSTEP_{limit.upper()}" in refusal(reply, 413)["detail"]


def test_what_is_inside_a_string_is_not_counted(service):
    text = '\\"[{:,' * service.http.get("/v1/limits").json()["max_json_parts"]
    reply = service.http.post("/v1/jobs", json=SMALL | {"initial": text})
    assert "GRIDSTEP_MAX_EXPRESSION_LENGTH" in refusal(reply, 422)["detail"]


def test_uploads_and_compressed_bodies_are_explained(service):
    refusal(service.http.post("/v1/jobs", files={"file": TEXT.encode()}), 415)
    refusal(service.http.post("/v1/jobs", content=gzip.compress(b"{}"), headers={"Content-Encoding": "gzip"}), 415)


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/nothing", 404, "not_found"),
        ("PUT", "/v1/jobs", 405, "method_not_allowed"),
        ("GET", "/v1/jobs/0123", 404, "job_not_found"),
        ("GET", "/v1/jobs/0123?wait=61", 422, "invalid_parameter"),
        ("GET", "/v1/jobs/0123?wait=nan", 422, "invalid_parameter"),
        ("GET", "/v1/jobs?cursor=x", 422, "invalid_parameter"),
        ("GET", "/v1/jobs?offset=50", 422, "invalid_parameter"),
        ("GET", "/v1/jobs?status=failed&status=cancelled", 422, "invalid_parameter"),
        ("GET", "/v1/jobs/0123/history?format=csv", 422, "invalid_parameter"),
        ("POST", "/v1/jobs?wiat=10", 422, "invalid_parameter"),
        ("GET", "/v1/examples/index", 404, "example_not_found"),
    ],
)
def test_every_refusal_is_a_problem_document(service, method, path, status, code):
    assert refusal(service.http.request(method, path), status)["code"] == code


@pytest.mark.parametrize(
    ("path", "methods"),
    [
        ("/v1/jobs", "GET, POST"),
        ("/v1/jobs/0123", "DELETE, GET"),
        ("/v1/jobs/0123/fields", "GET"),
        ("/healthz", "GET, HEAD"),
        ("/docs/assets/favicon.png", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_all_the_right_ones(service, path, methods):
    reply = service.http.put(path)
    assert reply.headers["allow"] == methods and methods in refusal(reply, 405)["detail"]


def test_an_id_cannot_name_another_key_of_the_store(service):
    job = service.http.post("/v1/jobs?wait=60", json=SMALL).json()
    refusal(service.http.get(f"/v1/jobs/{job['id']}:times"), 404)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "example.invalid"}, "host_refused"),
        ({"Host": "localhost.example.invalid"}, "host_refused"),
        ({"Host": "example.invalid", "Origin": "http://example.invalid"}, "host_refused"),
        ({"Origin": "http://example.invalid"}, "origin_refused"),
        ({"Origin": "http://127.0.0.1:1"}, "origin_refused"),
        ({"Origin": "null"}, "origin_refused"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, "origin_refused"),
    ],
)
def test_other_sites_are_refused(service, headers, code):
    assert refusal(service.http.post("/v1/jobs", json=SMALL, headers=headers), 403)["code"] == code


def test_the_services_own_page_and_links_to_it_are_let_in(service):
    for headers in (
        {"Origin": service.url},
        {"Host": "localhost:9", "Origin": "http://localhost:9"},
        {"Host": "[::1]:9"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert service.http.get("/v1/limits", headers=headers).status_code == 200
