"""The procedures that watch and steer a network."""

from typing import TYPE_CHECKING

from meternet.control.procedure import Arguments, Call, Payload, Procedures, arguments
from meternet.errors import BadInput

if TYPE_CHECKING:
    from meternet.run.scene import Scene

OF_A_NETWORK = (
    *("listNodes", "inspectNode", "locateNode", "restartNode"),
    *("listLinks", "changeLink", "cutLink", "restoreLink"),
    *("runStep", "listSteps", "showStep", "subscribeCounters", "unsubscribeCounters"),
)


def of_a_network(scene: "Scene", url: str | None) -> Procedures:
    """Every procedure of `up` and `run`. `serve chargers` needs none of these imports."""
    from meternet.control.inspection import inspection_procedures
    from meternet.control.stations.in_network import station_procedures
    from meternet.control.testbed.counters import CounterProcedures
    from meternet.control.testbed.links import LinkProcedures
    from meternet.control.testbed.nodes import NodeProcedures
    from meternet.control.testbed.steps import StepProcedures

    nodes, links, steps = NodeProcedures(scene), LinkProcedures(scene), StepProcedures(scene)
    counters = CounterProcedures(scene, links, steps)
    state = {
        "mode": "up" if scene.controls else "run",
        "name": scene.plan.name,
        "readOnly": not scene.controls,
        "folder": str(scene.folder.path.absolute()),
        "url": url,
        "takesSteps": bool(scene.controls) and scene.plan.network.has_our_hes,
    }
    return {
        **station_procedures(scene.network, read_only=not scene.controls),
        **inspection_procedures(scene.network),
        **_stating(state),
        "listNodes": nodes.list,
        "locateNode": nodes.locate,
        "restartNode": nodes.restart,
        "listLinks": links.list,
        "changeLink": links.change,
        "cutLink": links.cut,
        "restoreLink": links.restore,
        "runStep": steps.run,
        "listSteps": steps.list,
        "showStep": steps.show,
        "subscribeCounters": counters.subscribe,
        "unsubscribeCounters": counters.unsubscribe,
    }


def without_a_network() -> Procedures:
    async def refuse(_: Call) -> Payload:
        raise BadInput("serve chargers has no network; for one with chargers, use meternet up")

    state = {"mode": "chargers", "name": "chargers", "readOnly": False}
    return {**dict.fromkeys(OF_A_NETWORK, refuse), **_stating(state)}


def _stating(state: Payload) -> Procedures:
    async def testbed_state(call: Call) -> Payload:
        arguments(Arguments, call)
        return dict(state)

    return {"testbedState": testbed_state}
