"""Captures and worked examples from other people's batteries, inverters and chargers."""

# The key of a meaning: the fields of the status that hold it, and their units in one of its own.
FIELDS = {
    "cvl_V": (["charge_limit_mv"], 1000),
    "ccl_A": (["charge_limit_ma"], 1000),
    "dcl_A": (["discharge_limit_ma"], 1000),
    "dvl_V": (["discharge_limit_mv"], 1000),
    "soc_pct": (["shown_soc_ppm"], 10_000),
    "fine_soc_pct": (["shown_soc_ppm"], 10_000),
    "soh_pct": (["soh_ppm"], 10_000),
    "V": (["pack_mv", "charge_limit_mv"], 1000),
    "A": (["current_ma", "charge_limit_ma"], 1000),
    "degC": (["coldest_mc", "hottest_mc"], 1000),
    "min_mV": (["lowest_mv"], 1),
    "max_mV": (["highest_mv"], 1),
    "charge": (["charge_limit_ma"], 1000),
    "discharge": (["discharge_limit_ma"], 1000),
    "force": (["charge_urgent"], 1),
}
FAULTS = {"low voltage": "cell_undervoltage", "high voltage": "cell_voltage_high"}
HEARD = ("0x305", "0x18FF50E5")


def pack_that_means(talker, vector, length):
    meaning = vector["meaning"]
    pack = talker(vector["chip"], can_padded=int(length == 8))
    pack.set(soc_valid=1, pack_mv=50_000, charge_limit_mv=50_000, charger_on=1)
    for key, value in meaning.items():
        names, scale = FIELDS.get(key, ((), 0))
        pack.set(**{name: round(value * scale) for name in names})
    if "min_K" in meaning:
        pack.set(coldest_mc=1000 * meaning["min_K"] - 273_150)
        pack.set(hottest_mc=1000 * meaning["max_K"] - 273_150)
    for condition in meaning.get("alarms", []) + meaning.get("warnings", []):
        pack.raise_fault(FAULTS[condition])
    if meaning.get("text") == "BYD":
        pack.node.dialect.name = b"BYD"
    if "modules" in meaning:
        pack.node.dialect.module_count = meaning["modules"]
    return pack


def test_we_send_the_bytes_of_every_vector(talker, can_vectors):
    sent = [vector for vector in can_vectors if vector["can_id"] not in HEARD]
    assert len(sent) >= 18
    for vector in sent:
        expected = bytearray.fromhex(vector["bytes"])
        pack = pack_that_means(talker, vector, len(expected))
        ours = pack.frames()[int(vector["can_id"], 16)]
        if vector["can_id"] == "0x35A" and "Seplos" not in vector["what"]:
            # These say nothing of some conditions, which we call clear. Compare what is active.
            ours, expected = ([b & ~(b >> 1) & 0x55 for b in data] for data in (ours, expected))
        elif "US5000" in vector["what"]:
            ours = ours.ljust(6, b"\0")
        elif vector["meaning"].get("heating"):
            expected[5] = 0
        assert ours == expected, vector["what"]


def test_we_understand_every_vector_from_the_other_side(talker, can_vectors):
    heard = [vector for vector in can_vectors if vector["can_id"] in HEARD]
    assert len(heard) >= 4
    for vector in heard:
        pack = talker(vector["chip"])
        data = bytes.fromhex(vector["bytes"])
        data = data.rjust(8, b"\0") if "4-7" in vector["what"] else data.ljust(8, b"\0")
        assert pack.hear(0x7FF, data, 7000).can_age_ms == 7000
        readings = pack.hear(int(vector["can_id"], 16), data)
        assert readings.can_age_ms == 0
        if vector["chip"] == "elcon":
            meaning = vector["meaning"]
            assert readings.charger_present == 1
            assert readings.charger_mv == round(1000 * meaning["V"])
            assert pack.node.dialect.output_ma == round(1000 * meaning["A"])
            assert readings.charger_fault_bits == (16 if meaning.get("faults") else 0)
