import json

import pytest

from meternet.control import pages
from tests.meternet.control.clients import HttpClient
from tests.meternet.control.served import served as served


@pytest.fixture
def dashboard(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "FOLDER", tmp_path / "dashboard")
    (pages.FOLDER / "inner").mkdir(parents=True)
    for name in [
        "index.html",
        "a.css",
        "a.js",
        "a.svg",
        "a.py",
        ".hidden.js",
        "inner/b.js",
        "../outer.js",
    ]:
        (pages.FOLDER / name).write_text(name)


@pytest.mark.parametrize(
    ("path", "name", "kind"),
    [
        ("/", "index.html", "text/html"),
        ("/a.css", "a.css", "text/css"),
        ("/a.js?v=1", "a.js", "text/javascript"),
        ("/a.svg", "a.svg", "image/svg+xml"),
    ],
)
def test_a_page_comes_with_its_type_and_its_policy(served, dashboard, path, name, kind):
    status, headers, body = HttpClient(served.url).request("GET", path)
    assert (status, headers.get_content_type(), body.decode()) == (200, kind, name)
    policy = dict(rule.split(" ", 1) for rule in headers["Content-Security-Policy"].split("; "))
    assert (policy["default-src"], policy["frame-ancestors"]) == ("'self'", "'none'")
    assert set(policy.values()) == {"'self'", "'none'"}
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-cache")


def test_nothing_but_the_dashboards_own_files_is_served(served, dashboard):
    paths = "/a.py /.hidden.js /inner /inner/b.js /../outer.js /%2e%2e/outer.js"
    for path in [*paths.split(), "/..%2fouter.js", "/%00"]:
        status, _, body = HttpClient(served.url).request("GET", path)
        assert (status, json.loads(body)["errorMessage"][:16]) == (404, "there is no page"), path
