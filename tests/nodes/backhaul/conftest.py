from tests.nodes.ap.conftest import rig as rig
