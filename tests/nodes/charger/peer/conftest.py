import asyncio
import shutil

import pytest

pytest.register_assert_rewrite(
    "tests.nodes.charger.peer.central", "tests.nodes.charger.peer.stories"
)


@pytest.fixture(scope="module")
def told(request, tmp_path_factory):
    from tests.nodes.charger.peer.stories import tell

    if not (shutil.which("node") and (request.path.parent / "node_modules/ocpp-rpc").is_dir()):
        pytest.skip("needs node, and `npm ci --prefix tests/nodes/charger/peer`")
    return asyncio.run(tell(request.module, tmp_path_factory.mktemp("peer")))
