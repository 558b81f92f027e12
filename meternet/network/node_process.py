"""The life of a node's process: make its namespace, start its program, take orders."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable, Mapping
from typing import Any

from meternet.errors import MachineLacks
from meternet.network import command, interfaces, isolation, machine, strays
from meternet.network.channel import Channel
from meternet.network.lateness import Lateness
from meternet.network.live_messages import Answer, Question
from meternet.network.machine import Machine
from meternet.network.messages import Begin, Command, Failed, NodeReport, NodeSetup, Order, Ready
from meternet.network.power_messages import LastGasp, MainsFail, PowerFails, StandBy
from nodes.ap.program import access_point
from nodes.bridge import Bridge
from nodes.families import charger
from nodes.hes.program import Hes
from nodes.host import Host
from nodes.messages import (
    ApConfig,
    BridgeConfig,
    ChargerConfig,
    HesConfig,
    HostConfig,
    Job,
    MeterConfig,
)
from nodes.meter.program import Meter
from nodes.program import Program, Stopped, Unanswerable, task_group

PROGRAMS: Mapping[type, Callable[[Any], Program]] = {
    HesConfig: Hes,
    ApConfig: access_point,
    MeterConfig: Meter,
    HostConfig: Host,
    BridgeConfig: Bridge,
    ChargerConfig: charger,
}

log = logging.getLogger(__name__)


def main(
    runner: socket.socket, plugs: socket.socket, pid: int, held: Machine | None = None
) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        asyncio.run(_live(runner, plugs, pid, held))
    except Stopped:
        strays.kill_around(os.getpid())  # without this process, nothing could find them
        raise


async def _live(
    runner: socket.socket, plugs: socket.socket, pid: int, held: Machine | None
) -> None:
    channel = await Channel.open(runner)
    told: NodeSetup | StandBy = await channel.receive()
    setup = told.setup if isinstance(told, StandBy) else told
    identity = setup.config.identity
    os.environ.update(setup.environment)
    try:
        isolation.isolate_node(identity.name, held.namespace if held and setup.attached else None)
        if held:
            held.close()
        program = PROGRAMS[type(setup.config)](setup.config)
        if isinstance(told, StandBy) and await channel.receive() is None:
            return
        made = await machine.configure(setup) if setup.attached else None
        await interfaces.attach(setup, plugs, made)
    except MachineLacks as error:
        channel.send(Failed(str(error)))
        await channel.receive()
        return
    plugs.close()

    program.on_push = program.tell = channel.send
    await program.start()
    log.info("%s is up at %s", identity.name, identity.address)
    channel.send(Ready(pid))
    await _obey(program, channel)


async def _obey(program: Program, channel: Channel) -> None:
    lateness = Lateness()
    program.watching = lateness.watching

    def report() -> NodeReport:
        return NodeReport(program.inventory(), lateness.percentile_s(99))

    async def carry_out(order: Job | Command) -> None:
        with lateness.watching():
            if isinstance(order, Command):
                channel.send(await command.run(order))
            else:
                await program.carry_out(order, channel.send)

    async def answer(question: Question) -> None:
        try:
            channel.send(Answer(question.id, await program.answer(question.body)))
        except Unanswerable as refusal:
            channel.send(Answer(question.id, refusal=str(refusal)))

    async with task_group() as tasks:
        while (order := await channel.receive()) is not None:
            if order is Order.GO:
                tasks.create_task(program.run())
            elif isinstance(order, Begin):
                program.origin_at = order.origin
            elif order is Order.REPORT:
                channel.send(report())
            elif isinstance(order, Question):
                tasks.create_task(answer(order))
            elif isinstance(order, MainsFail):
                log.info("the mains have failed")
                tasks.create_task(program.lose_mains())
            elif isinstance(order, PowerFails):
                log.info("the power has failed")
                program.lose_power()
                channel.send(LastGasp(report()))
            else:
                tasks.create_task(carry_out(order))
