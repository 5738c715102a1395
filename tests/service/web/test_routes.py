import re

import httpx


def test_the_page_allows_only_its_own_files(service):
    reply = service.http.get("/")
    policy = dict(rule.strip().split(" ", 1) for rule in reply.headers["content-security-policy"].split(";"))
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert policy.pop("require-trusted-types-for") == "'script'"
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}
    addresses = re.findall(r'(?:src|href)="([^"#]+)"', reply.text)
    assert "web/main.js" in addresses
    assert [address for address in addresses if not service.http.get(f"/{address}").is_success] == []


def test_a_browser_can_keep_a_file_until_it_changes(service):
    first = service.http.get("/web/main.js")
    assert first.headers["cache-control"] == "no-cache"
    assert service.http.get("/web/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304


def test_nothing_else_is_served(service):
    for path in (b"/web/../routes.py", b"/web/%2e%2e/routes.py", b"/web/vendor", b"/web/%00", b"/web/" + b"a" * 5000):
        reply = service.http.get(httpx.URL(service.url).copy_with(raw_path=path), extensions={"target": path})
        assert (reply.status_code, reply.json()["code"]) == (404, "not_found"), path
