import pytest

from aca_service.web.routing import api_router
from tests.support.tables import as_json, normal_rows


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_keys_have_roles_and_can_be_revoked(deploy, mode):
    deployment = deploy(mode)
    api = deployment.ready_api()
    point = as_json(normal_rows(1))
    model = api.fit(as_json(normal_rows()), name="web")

    admin, reader = deployment.new_key("admin"), deployment.new_key("reader")
    del api.headers["Authorization"]
    for headers in ({}, bearer("aca_wrong"), {"Authorization": f"Basic {admin}"}):
        for path in ("/v1/models", "/metrics", "/v1/models/web/export", "/v1/nothing"):
            api.expect(401, "GET", path, headers=headers)
    for path in ("/healthz", "/readyz", "/docs", "/openapi.json"):
        assert api.get(path, headers={"Host": "aca.example"}).status_code == 200

    api.headers.update(bearer(reader))
    assert api.score("web", point)["model_id"] == api.read("/v1/models/web")["id"]
    for method, path in [
        ("POST", "/v1/datasets"),
        ("POST", "/v1/models"),
        ("POST", "/v1/models/web/refit"),
        ("POST", "/v1/models/score/rollback"),
        ("PUT", "/v1/monitors/score"),
        ("DELETE", "/v1/models/web"),
    ]:
        assert "read and score" in api.expect(403, method, path, json=point)
    for path, operations in api.read("/openapi.json")["paths"].items():
        for method, operation in operations.items():
            is_public = path in ("/healthz", "/readyz", "/examples/{file}")
            assert ("security" not in operation) == is_public, path
            anonymous = api.request(method, path, headers=bearer("aca_wrong"))
            assert (anonymous.status_code != 401) == is_public, path
            may = method == "get" or path.endswith(("/score", "/score-jobs", "/report"))
            assert (api.request(method, path).status_code != 403) == may, (method, path)
    api.expect(204, "DELETE", f"/v1/datasets/{model['dataset_id']}", headers=bearer(admin))

    listing = deployment.run("keys", "list").stdout
    for line in listing.splitlines():
        assert deployment.run("keys", "revoke", line.split()[0]).returncode == 0
    # With the last key revoked the server is closed, not open.
    for headers in (bearer(admin), bearer(reader), bearer("")):
        api.expect(401, "GET", "/v1/models", headers={k: v.strip() for k, v in headers.items()})

    stored = b"".join(path.read_bytes() for path in deployment.folder.glob("data/*"))
    assert reader not in listing + api.process.output() and reader.encode() not in stored


def test_a_route_must_say_who_may_call_it():
    with pytest.raises(TypeError, match="needs @allow"):
        api_router("", "tests").get("/forgotten")(lambda: None)
