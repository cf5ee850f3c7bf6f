"""The pack as one JSON state, and the discovery messages that make entities of it.

After Home Assistant's pages on MQTT discovery, the MQTT sensor and sensor entities. A null
renders as "None" in a template, which Home Assistant takes for "unknown".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from cellward import __version__
from cellward.live import explaining
from cellward.remote.watching import Sighting

STATE_VERSION = 1
DISCOVERY_PREFIX = "homeassistant"
BIRTH_TOPIC = f"{DISCOVERY_PREFIX}/status"
# For when the broker dies with the monitor, and so sends no last will.
EXPIRE_AFTER_S = 60
LONGEST_STATE = 255
# A larger pack's cells and sensors start disabled, to spare Home Assistant's database.
MOST_ENABLED = 32


@dataclass(frozen=True)
class Kind:
    component: str = "sensor"
    device_class: str = ""
    unit: str = ""
    decimals: int | None = None
    state_class: str = ""


def _measured(device_class: str, unit: str, decimals: int) -> Kind:
    return Kind("sensor", device_class, unit, decimals, "measurement")


TEXT = Kind()
FLAG = Kind("binary_sensor")
RUNNING = Kind("binary_sensor", "running")
PERCENT = _measured("", "%", 1)
CURRENT = _measured("current", "A", 2)
VOLTAGE = _measured("voltage", "V", 2)
CELL_VOLTAGE = _measured("voltage", "V", 3)
TEMPERATURE = _measured("temperature", "°C", 1)
DURATION = Kind("sensor", "duration", "s", 0)
# Not "total_increasing", to which the small step back at a restart can look like a new meter.
ENERGY = Kind("sensor", "energy", "Wh", 0, "total")


@dataclass(frozen=True)
class Entity:
    key: str
    name: str
    kind: Kind
    value: float | str | bool | None
    enabled: bool = True


@dataclass(frozen=True)
class Topics:
    name: str

    @property
    def device_id(self) -> str:
        return f"cellward_{self.name}"

    @property
    def state(self) -> str:
        return f"cellward/{self.name}/state"

    @property
    def availability(self) -> str:
        return f"cellward/{self.name}/availability"

    def config(self, component: str, key: str) -> str:
        return f"{DISCOVERY_PREFIX}/{component}/{self.device_id}/{key}/config"


def state_of(latest: Sighting) -> dict[str, object]:
    seen = datetime.fromtimestamp(latest.seen_at_s, UTC).isoformat(timespec="seconds")
    faults = [
        {"name": one.name, "level": one.level, "text": one.sentence, "remedy": one.remedy}
        for one in latest.snapshot.faults
    ]
    values = {entity.key: entity.value for entity in _entities(latest)}
    return {"version": STATE_VERSION, "time": seen, **values, "fault_list": faults}


def discovery_of(latest: Sighting, topics: Topics) -> dict[str, dict[str, object]]:
    """Each entity's configuration, by its topic."""
    device = {
        "identifiers": [topics.device_id],
        "name": f"Cellward {topics.name}",
        "manufacturer": "Cellward",
        "model": latest.identity.board or "unknown board",
        "sw_version": latest.identity.firmware,
    }
    configs = {}
    for entity in _entities(latest):
        kind, value = entity.kind, f"value_json.{entity.key}"
        if kind.component == "binary_sensor":
            value = f"'ON' if {value} else 'OFF'"
        config = {
            "name": entity.name,
            # A name cannot hold a dot, so no two packs can come to the same id.
            "unique_id": f"{topics.device_id}.{entity.key}",
            "state_topic": topics.state,
            "value_template": f"{{{{ {value} }}}}",
            "availability_topic": topics.availability,
            "expire_after": EXPIRE_AFTER_S,
            "enabled_by_default": entity.enabled,
            "device_class": kind.device_class,
            "state_class": kind.state_class,
            "unit_of_measurement": kind.unit,
            "suggested_display_precision": kind.decimals,
            "device": device,
            "origin": {"name": "Cellward", "sw_version": __version__},
        }
        given = {key: entry for key, entry in config.items() if entry not in ("", None)}
        configs[topics.config(kind.component, entity.key)] = given
    return configs


def _entities(latest: Sighting) -> Iterator[Entity]:
    now = latest.snapshot
    power_w = None if now.power_w is None else round(now.power_w, 1)
    yield Entity("soc_percent", "State of charge", _measured("battery", "%", 1), _percent(now.soc))
    yield Entity("soc_bound_percent", "State of charge bound", PERCENT, _percent(now.soc_bound))
    yield Entity("soh_percent", "Health", PERCENT, _percent(now.soh))
    yield Entity("soh_bound_percent", "Health bound", PERCENT, _percent(now.soh_bound))
    yield Entity("current_a", "Current", CURRENT, now.current_a)
    yield Entity("pack_v", "Voltage", VOLTAGE, now.pack_v)
    yield Entity("power_w", "Power", _measured("power", "W", 0), power_w)
    stored = _measured("energy_storage", "Wh", 0)
    yield Entity("available_wh", "Available energy", stored, now.available_wh)
    yield Entity("charged_wh", "Energy charged", ENERGY, now.charged_wh)
    yield Entity("discharged_wh", "Energy discharged", ENERGY, now.discharged_wh)
    yield Entity("time_to_full_s", "Time to full", DURATION, now.time_to_full_s)
    yield Entity("time_to_empty_s", "Time to empty", DURATION, now.time_to_empty_s)
    yield Entity("state", "State", TEXT, now.state)
    yield Entity("charge_stage", "Charge stage", TEXT, now.charge_stage)
    for way, limit in (("charge", now.charge), ("discharge", now.discharge)):
        name = way.capitalize()
        yield Entity(f"{way}_allowed", f"{name} allowed", FLAG, limit.allowed)
        yield Entity(f"{way}_limit_a", f"{name} current limit", CURRENT, limit.current_a)
        yield Entity(f"{way}_limit_v", f"{name} voltage limit", VOLTAGE, limit.voltage_v)
        yield Entity(f"{way}_limit_cause", f"{name} limit set by", TEXT, limit.cause)
    for switch in now.switches:
        name = f"{switch.name.capitalize()} switch"
        yield Entity(f"{switch.name}_switch", name, TEXT, "closed" if switch.closed else "open")
    yield Entity("fan_on", "Fan", RUNNING, now.fan_on)
    yield Entity("heater_on", "Heater", RUNNING, now.heater_on)
    yield from _fault_entities(latest)
    yield from _cell_entities(latest)


def _fault_entities(latest: Sighting) -> Iterator[Entity]:
    now, events = latest.snapshot, latest.history.events
    faults = explaining.fault_notices(now)
    sentences = " ".join(one.sentence for one in faults)
    remedies = " ".join(dict.fromkeys(one.remedy for one in faults))
    yield Entity("problem", "Problem", Kind("binary_sensor", "problem"), bool(faults))
    yield Entity("faults", "Faults", TEXT, _fitted(sentences or "No faults"))
    yield Entity("remedy", "What to do", TEXT, _fitted(remedies or "Nothing"))
    yield Entity("last_event", "Last event", TEXT, _fitted(events[-1].text) if events else None)


def _cell_entities(latest: Sighting) -> Iterator[Entity]:
    now = latest.snapshot
    cells_v, sensors_c = now.read_cells_v, now.read_temperatures_c
    spread_v = round(max(cells_v) - min(cells_v), 3) if cells_v else None
    yield Entity("lowest_cell_v", "Lowest cell", CELL_VOLTAGE, min(cells_v, default=None))
    yield Entity("highest_cell_v", "Highest cell", CELL_VOLTAGE, max(cells_v, default=None))
    yield Entity("cell_spread_v", "Cell spread", CELL_VOLTAGE, spread_v)
    yield Entity("coldest_c", "Coldest sensor", TEMPERATURE, min(sensors_c, default=None))
    yield Entity("hottest_c", "Hottest sensor", TEMPERATURE, max(sensors_c, default=None))
    yield Entity("balancing", "Balancing", RUNNING, any(cell.balancing for cell in now.cells))
    few = len(now.cells) <= MOST_ENABLED
    for cell in now.cells:
        # Padded, since Home Assistant sorts by name.
        key, name = f"cell{cell.number}", f"Cell {cell.number:0{len(str(len(now.cells)))}}"
        yield Entity(f"{key}_v", f"{name} voltage", CELL_VOLTAGE, cell.voltage_v, few)
        yield Entity(f"{key}_balancing", f"{name} balancing", TEXT, cell.balancing or "idle", few)
        yield Entity(f"{key}_soc_percent", f"{name} SOC", PERCENT, _percent(cell.soc), False)
    few = len(now.temperatures_c) <= MOST_ENABLED
    for number, value_c in enumerate(now.temperatures_c, 1):
        yield Entity(f"temperature{number}_c", f"Temperature {number}", TEMPERATURE, value_c, few)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _fitted(text: str) -> str:
    return text if len(text) <= LONGEST_STATE else text[: LONGEST_STATE - 1] + "…"
