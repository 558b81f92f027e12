"""The file that tells a user's own software the addresses and keys of the nodes."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from meternet.network.charger_configs import central_url
from meternet.network.net import Network
from meternet.results.folder import DIRECTORY, has_directory
from meternet.spec.load import Plan
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from meternet.spec.topology import Ap, Hes, Meter
from nodes.messages import CentralConfig, HesConfig, Secrets
from nodes.meter import defaults
from nodes.readers.base import Options

FORMAT = 1

Entry = dict[str, object]


def publish(plan: Plan, network: Network, folder: Path) -> None:
    """Write it, and name it in the environment of the nodes, which have yet to start."""
    if not has_directory(plan):
        return
    path = folder.absolute() / DIRECTORY
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        json.dump(describe(plan.network, plan.scenario.seed), file, indent=2)
        file.write("\n")
        if plan.network.attached:
            _give_to_the_sudoer(file.fileno())
    for host in network.hosts:
        own = {"METERNET_NODES": str(path), "METERNET_NODE": host.name}
        environment = {**host.node_setup.environment, **own, "METERNET_ADDRESS": host.IP()}
        host.node_setup = replace(host.node_setup, environment=environment)


def describe(plan: NetworkPlan, seed: int) -> Entry:
    nodes = {
        name: _of_node(plan.nodes[name], group, plan, seed)
        for group, members in plan.groups.items()
        for name in members
    }
    return {"format": FORMAT, "ip": f"v{plan.prefix.version}", "nodes": nodes}


def _give_to_the_sudoer(fd: int) -> None:
    """Only meternet needs root. The software that reads this file runs as the user."""
    if (user := os.environ.get("SUDO_UID", "")).isdecimal():
        with suppress(OSError):  # a user namespace, or a file system without owners
            os.fchown(fd, int(user), -1)


def _of_node(node: PlannedNode, group: str, plan: NetworkPlan, seed: int) -> Entry:
    entry: Entry = {
        "name": node.name,
        "kind": node.spec.kind,
        "group": group,
        "address": node.address,
        "stands_in": node.stands_in,
    }
    if isinstance(node.spec, Meter):
        entry |= _of_meter(node, node.spec, plan, seed)
    elif isinstance(node.spec, Hes):
        ports = {"push_port": HesConfig.push_port, "ocpp_port": CentralConfig.port}
        entry |= {**ports, "ocpp_url": central_url(plan)}
    elif isinstance(node.spec, Ap):
        entry["mode"] = node.spec.mode
    elif node.template:
        entry |= _of_charger(node, plan, seed)
    return entry


def _of_charger(node: PlannedNode, plan: NetworkPlan, seed: int) -> Entry:
    station = node.station(seed)
    user, password = station.uplink.user, station.uplink.password
    return {
        "ocpp": station.version,
        "url": f"{central_url(plan)}/{station.id}",
        "user": user,
        "password": None if password is None else _hex(password.encode()),
    }


def _of_meter(node: PlannedNode, spec: Meter, plan: NetworkPlan, seed: int) -> Entry:
    target = node.target(seed)
    entry: Entry = {
        "protocol": spec.protocol,
        "transport": spec.transport,
        "port": target.port,
        "security": spec.security,
    }
    if spec.is_c12:
        entry["c12_password"] = _hex(target.secrets.c12_password)
    else:  # IEC 62056-21 leads on to DLMS, in its mode E
        entry |= _of_dlms(target.secrets)
    if spec.protocol == "iec62056-21":
        entry["iec_password"] = _hex(target.secrets.iec_password)
    if spec.protocol == "c12.22":
        key = {"c12_key": _hex(target.secrets.c12_key), "c12_key_id": Options.key_id}
        entry |= {**key, "ap_title": spec.ap_title}
    if spec.protocol == "dlms" and plan.has_two_clients(node.name):
        entry["ap_client_address"] = defaults.AP_CLIENT
    if spec.pushes:
        entry["pushes_to"] = plan.custody.keepers.get(node.name, plan.hes.name)
    return entry


def _of_dlms(secrets: Secrets) -> Entry:
    return {
        "server_address": defaults.LOGICAL_DEVICE,
        "physical_address": defaults.PHYSICAL_ADDRESS,
        "client_address": defaults.MANAGEMENT_CLIENT,
        "public_client_address": defaults.PUBLIC_CLIENT,
        "reading_client_address": defaults.READING_CLIENT,
        "encryption_key": _hex(secrets.encryption_key),
        "authentication_key": _hex(secrets.authentication_key),
        "master_key": _hex(secrets.master_key),
        "password": _hex(secrets.password),
    }


def _hex(secret: bytes) -> str:
    return secret.hex().upper()
