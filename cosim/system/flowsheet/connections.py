"""A case's connections between plants: what each one carries, and the block that carries it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from cosim.case.mixtures.component_reader import no_such_component, position
from cosim.case.schema import Case
from cosim.case.source import Key, spell
from cosim.common.messages import nearest, quote
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Signal, Wire, seconds, ticks
from cosim.system.entries.block_reader import add_block
from cosim.system.entries.foreign_reader import complete_unit, require_same_kind
from cosim.system.entries.names import require_free, resolve
from cosim.system.entries.values import molar_mass
from cosim.system.system import System
from fmu_src.controllers.connection import signal_connection, stream_connection
from fmu_src.controllers.loop import Point
from fmu_src.errors import InputError
from fmu_src.units import FLOW, MASS_FLOW, Unit

USUAL_SAMPLE_TIME = 1.0  # s
#: A short run gets a shorter sample time, to have at least this many samples.
FEWEST_SAMPLES = 500


@dataclass(frozen=True)
class Connection:
    """Its ends are signals, or for a stream what their names start with."""

    case: Case
    index: int
    source: Signal
    target: Signal

    @property
    def name(self) -> str:
        """Of its FMU."""
        return f"connection_{self.index + 1}"

    @property
    def key(self) -> Key:
        return "connections", self.index

    @property
    def is_stream(self) -> bool:
        return bool(re.fullmatch(r"feed\[\d+\]", self.target.variable))

    def error(self, message: str, *key: str) -> InputError:
        return self.case.error((*self.key, *key), message)

    def __str__(self) -> str:
        return spell(self.key)


def read_connections(case: Case) -> list[Connection]:
    plants, connections = case.table.all_plants(), []
    names = [*case.table.plants, *case.table.blocks(), *case.table.estimators]
    for i, table in enumerate(case.table.connections):
        ends = []
        for side, text in (("from", table.source), ("to", table.target)):
            plant, _, variable = text.strip().partition(".")
            if plant not in plants:
                message = f"there is no plant {quote(plant)}. {nearest(plant, plants)}"
                raise case.error(("connections", i, side), message)
            ends.append(Signal(plant, variable))
        connections.append(connection := Connection(case, i, *ends))
        for name in (name for name in names if name.lower() == connection.name):
            message = f"this name is that of the FMU of {connection}; choose another"
            raise case.error(case.table.key_of(name), message)
    return connections


def sent(system: System, connection: Connection) -> dict[str, Signal]:
    """The signals that it reads, by the inputs that they are for, spelled as the sender would."""
    (plant, stream), feed = connection.source, connection.target.variable
    products = _streams(system, plant, "x")
    if not connection.is_stream:
        if stream in products:
            message = f'{connection.source} is a stream, so expected a feed such as "feed[1]"'
            raise connection.error(f"{message} of {connection.target.fmu}", "to")
        return {feed: resolve(system, str(connection.source), (*connection.key, "from"))}
    if stream not in products:
        hint = nearest(stream, products) or "Connect its signals one by one."
        raise connection.error(f"{plant} has no product {quote(stream)}. {hint}", "from")
    signals = {f"{feed}.z.{c}": Signal(plant, f"{stream}.x.{c}") for c in products[stream]}
    return {f"{feed}.flow": Signal(plant, system.plants[plant].flow_of(stream))} | signals


def received(system: System, connection: Connection) -> dict[Signal, Signal]:
    """The signals that it reads, by the inputs that they drive."""
    sources, (plant, feed) = sent(system, connection), connection.target
    if not connection.is_stream:
        return {resolve(system, str(connection.target), (*connection.key, "to")): sources[feed]}
    feeds = _streams(system, plant, "z")
    if feed not in feeds:
        hint = nearest(feed, feeds) or "Connect its signals one by one."
        raise connection.error(f"{plant} has no {feed}. {hint}", "to")
    pairs = {Signal(plant, f"{feed}.flow"): sources.pop(f"{feed}.flow")}
    for name, source in sources.items():
        if (i := position(component := name.rpartition(".")[2], feeds[feed])) is None:
            lacking = no_such_component(component, feeds[feed])
            raise connection.error(f"{connection.source} cannot feed {plant}: {lacking}")
        pairs[Signal(plant, f"{feed}.z.{feeds[feed][i]}")] = source
    return pairs


def first_values(system: System, connection: Connection) -> dict[Signal, float]:
    """Of all the inputs that it drives."""
    values = dict.fromkeys(_fractions(system, connection), 0.0)
    for target, source in received(system, connection).items():
        values[target] = system.initial[source] * _factor(system, connection, source, target)
    return values


def require_convertible(
    system: System, connection: Connection, source: Signal, target: Signal, unit: Unit
) -> None:
    """`unit` is the target's. Only our own columns know the molar mass of a flow."""
    own = system.variable(source).unit
    tables = system.case.table.all_plants()
    molar_end = {(FLOW, MASS_FLOW): source, (MASS_FLOW, FLOW): target}.get((own, unit))
    by_mass = molar_end and not connection.is_stream and tables[molar_end.fmu].model != "fmu"
    if own.base_powers != unit.base_powers and not by_mass:
        raise connection.error(
            f"{source} is in {own.name or 'no unit'}, which cannot be converted to "
            f"{target}'s {unit.name or 'plain number'}"
        )


def add_connection(system: System, connection: Connection) -> None:
    """Both plants are in the system. The block is sampled, and is wired like a controller."""
    name, period = connection.name, _sample_time(system, connection)
    pairs, fractions = received(system, connection), _fractions(system, connection)
    target, source = next(iter(pairs.items()))
    if connection.is_stream:
        inlets, outlets = {"inlet.flow": source}, {"outlet.flow": target}
        shares: dict[str, float | None] = {}
        for fraction in fractions:
            component = fraction.variable.rpartition(".")[2]
            outlets[f"outlet.z.{component}"], shares[component] = fraction, None
            if fraction in pairs:
                inlets[f"inlet.x.{component}"] = pairs[fraction]
                shares[component] = system.initial[pairs[fraction]]
        block = stream_connection(name, period, system.initial[source], shares)
        factor = 1.0
    else:
        inlets, outlets = {"inlet": source}, {"outlet": target}
        factor, v = _factor(system, connection, source, target), system.variable(target)
        point = Point(system.variable(source).unit, system.initial[source])
        block = signal_connection(name, period, point, v.kind, v.unit, factor)
    add_block(system, block)
    for variable, signal in outlets.items():
        require_free(system, signal, (*connection.key, "to"))
        system.connect(Wire(Signal(name, variable), signal))
    for (inlet, signal), outlet in zip(inlets.items(), _fed(outlets, pairs), strict=True):
        system.connect(Wire(signal, Signal(name, inlet)))
        system.slopes[Signal(name, outlet)] = {Signal(name, inlet): factor}


def _fed(outlets: dict[str, Signal], pairs: dict[Signal, Signal]) -> list[str]:
    """The outlets that have an inlet."""
    return [outlet for outlet, target in outlets.items() if target in pairs]


def _streams(system: System, plant: str, letter: str) -> dict[str, list[str]]:
    """The components of each <stream>.<letter>.<component> that has a <stream>.flow too."""
    variables = system.blocks[plant].variables
    streams: dict[str, list[str]] = {}
    for name in variables:
        stream, _, component = name.rpartition(f".{letter}.")
        if stream and f"{stream}.flow" in variables:
            streams.setdefault(stream, []).append(component)
    return streams


def _fractions(system: System, connection: Connection) -> list[Signal]:
    """All those of the feed that it goes to, if it is a stream."""
    plant, feed = connection.target
    return [Signal(plant, f"{feed}.z.{c}") for c in _streams(system, plant, "z").get(feed, [])]


def _factor(system: System, connection: Connection, source: Signal, target: Signal) -> float:
    """From one's SI unit to the other's. Refuses a pair that cannot be joined."""
    require_same_kind(system, target.variable, system.variable(target), source, connection.key)
    for own, other in ((source, target), (target, source)):
        if isinstance(block := system.blocks[own.fmu], ForeignBlock):
            complete_unit(
                system, block, own.variable, other, system.variable(other).unit, connection.key
            )
    units = system.variable(source).unit, system.variable(target).unit
    require_convertible(system, connection, source, target, units[1])
    if units == (FLOW, MASS_FLOW):
        return molar_mass(system, source, connection.key)
    return 1 / molar_mass(system, target, connection.key) if units == (MASS_FLOW, FLOW) else 1.0


def _sample_time(system: System, connection: Connection) -> float:
    """Holding a value delays it by half of this."""
    table = system.case.table
    if given := table.connections[connection.index].sample_time:
        return seconds(ticks(given))
    if steps := [
        b.fixed_step for b in system.blocks.values() if isinstance(b, ForeignBlock) and b.fixed_step
    ]:
        return seconds(math.lcm(*steps))
    longest = table.simulation.stop_time / FEWEST_SAMPLES if table.simulation else math.inf
    return 10.0 ** math.floor(math.log10(max(min(longest, USUAL_SAMPLE_TIME), 1e-6)))
