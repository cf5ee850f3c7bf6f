"""The ARM machine code, as mpy-cross packs it, on Unicorn's emulation of a Cortex-M0."""

import re
import struct
from itertools import product

import numpy as np
import pytest
from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, Uc, arm_const

from cellward.building.firmware import compile_module, step_source
from cellward.lowering import lower
from cellward.verification.playback import core_from, offsets_of
from cellward.verification.trace import golden_traces
from cellward_core.image import decode
from cellward_core.record import LARGEST, SMALLEST, Record, integer

CODE, MEMORY, STACK, RETURN = 0x2000_0010, 0x2002_0000, 0x2004_0000, 0x2003_F000
# A Pico's whole stack is 8 KB, and the interpreter needs most of it.
MOST_STACK_BYTES = 1024
KEPT_REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(4, 12)]


class Processor:
    def __init__(self, source):
        rows = re.findall(r"data\(2, (.*)\)", source)
        halfwords = [int(number) for row in rows for number in row.split(",")]
        packed = compile_module("step.py", source, "armv6m")
        body = packed.index(struct.pack(f"<{len(halfwords)}H", *halfwords))
        # MicroPython's own prologue pushes r1, r4 to r7 and lr.
        self.code = packed[packed.rindex(b"\xf2\xb5", 0, body) :]
        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        self.cpu.mem_map(0x2000_0000, 0x4_0000)
        self.cpu.mem_write(CODE, self.code)

    def step(self, words):
        cpu = self.cpu
        cpu.mem_write(MEMORY, words.tobytes())
        cpu.reg_write(arm_const.UC_ARM_REG_R0, MEMORY)
        cpu.reg_write(arm_const.UC_ARM_REG_SP, STACK)
        cpu.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
        cpu.emu_start(CODE | 1, RETURN)
        words[:] = np.frombuffer(cpu.mem_read(MEMORY, words.nbytes), np.int32)


def check(processor, trace):
    bms = core_from(trace.image)
    words = np.frombuffer(bms.memory, np.int32)
    written, recorded = offsets_of(bms, trace.inputs), offsets_of(bms, trace.outputs)
    expected = np.hstack(list(trace.outputs.values()))
    for number, row in enumerate(np.hstack(list(trace.inputs.values()))):
        words[written] = row
        processor.step(words)
        assert (words[recorded] == expected[number]).all(), f"{trace.name}, step {number}"


@pytest.mark.long
def test_every_golden_trace_matches_and_the_caller_is_left_unharmed():
    processor = Processor(lower("thumb"))
    cpu = processor.cpu
    for register in KEPT_REGISTERS:
        cpu.reg_write(register, register)
    for trace in golden_traces():
        check(processor, trace)
    assert [cpu.reg_read(register) for register in KEPT_REGISTERS] == KEPT_REGISTERS
    # A small result, so that MicroPython allocates nothing for it.
    assert (cpu.reg_read(arm_const.UC_ARM_REG_R0), cpu.reg_read(arm_const.UC_ARM_REG_SP)) == (
        0,
        STACK,
    )
    assert not any(cpu.mem_read(RETURN, STACK - MOST_STACK_BYTES - RETURN))


@pytest.mark.long
@pytest.mark.parametrize("name", ["lfp_solar_day", "contactors"])
def test_a_step_built_for_one_packs_choices_matches_too(name):
    (trace,) = [trace for trace in golden_traces() if trace.name == name]
    check(Processor(step_source("thumb", decode(trace.image)[0])), trace)


class Division(Record):
    dividend = integer()
    divisor = integer()
    quotient = integer()
    remainder = integer()


def divide(state: Division) -> None:
    state.quotient = state.dividend // state.divisor
    state.remainder = state.dividend % state.divisor


def test_division_rounds_as_python_does():
    processor = Processor(lower("thumb", divide))
    ends = [SMALLEST + 1, -(1 << 29), -1000, -7, -4, -1, 1, 2, 3, 4, 7, 1000, 1 << 29, LARGEST]
    random = np.random.default_rng(0)
    drawn = random.integers(SMALLEST, LARGEST, (2000, 2)) >> random.integers(0, 30, (2000, 2))
    for dividend, divisor in [*product([0, SMALLEST, *ends], ends), *drawn.tolist()]:
        if divisor and (dividend, divisor) != (SMALLEST, -1):
            words = np.array([dividend, divisor, 0, 0], np.int32)
            processor.step(words)
            assert tuple(words[2:]) == divmod(dividend, divisor)
